export { testConnector } from './connector-suite.js';
export type { SuiteOptions, TestRunner } from './runner.js';
export type { AwkwardCase } from './samples.js';
export { testHWMStore } from './store-suite.js';
export type { StoreSuiteOptions } from './store-suite.js';
export type { ConnectorSuiteOptions } from './trial.js';
