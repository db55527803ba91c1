// The process of one Node contender.
import { writeSync } from 'node:fs';
import { peakBytes } from './peak.js';
import type { Sample, Stopwatch } from './types.js';

type Entry = (input: unknown, watch: Stopwatch) => Promise<string | void>;

const [module, name, input, verify] = process.argv.slice(2) as [string, string, string, string];
const entry = ((await import(module)) as Record<string, Entry>)[name];
if (!entry) throw new Error(`${module} does not export ${name}.`);

let sample: Sample | undefined;
const check = await entry(JSON.parse(input), {
  verify: verify === 'true',
  async time(work) {
    const start = performance.now();
    const result = await work();
    sample = { seconds: (performance.now() - start) / 1000, peakBytes: peakBytes() };
    return result;
  },
});
if (!sample) throw new Error(`${name} timed nothing.`);
writeSync(3, JSON.stringify({ ...sample, check }));
