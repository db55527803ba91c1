import type { TestProject } from 'vitest/node';
import { startMongod } from './mongod.js';
import { findPython } from './python.js';

declare module 'vitest' {
  interface ProvidedContext {
    mongodPort: number;
  }
}

export default async function setup(project: TestProject) {
  await findPython();
  const server = await startMongod();
  project.provide('mongodPort', server.port);
  return () => server.stop();
}
