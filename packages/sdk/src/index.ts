// The entry `tidemark`: what an application needs. Names for a connector's author go in connector.ts.

// Jobs.
export { Connection } from './connection.js';
export type { ChangeStream, CheckpointOptions, MicroBatch } from './connection.js';
export type { WatchOptions, WatchPosition, WatchStart } from './engine/watch/options.js';
export type { WriteInput } from './engine/write/to-stream.js';
export { DBReader } from './jobs/db-reader.js';
export type { DBReaderOptions } from './jobs/db-reader.js';
export { DBWriter } from './jobs/db-writer.js';
export type { DBWriterOptions } from './jobs/db-writer.js';
export type { Executor, Job, Progress, Transform } from './jobs/executor.js';
export type { ReadWindow, RowSource, Strategy } from './jobs/strategy.js';
export { follow } from './jobs/follow/follow.js';
export type { FollowOptions, FollowResult } from './jobs/follow/options.js';
export { followAll } from './jobs/many/follow-all.js';
export type { FollowAllOptions, ManyOptions, TransferAllOptions } from './jobs/many/options.js';
export type {
  ManyProgress,
  ManyResult,
  SourceOutcome,
  SourceSettings,
} from './jobs/many/options.js';
export { pairsOf } from './jobs/many/pairs.js';
export type { Pair, Sources, Targets } from './jobs/many/pairs.js';
export { verifyAll } from './jobs/many/verify-all.js';
export type { VerifyAllOptions, VerifyAllResult, VerifyOutcome } from './jobs/many/verify-all.js';
export { /** @internal */ refuseLoop } from './jobs/many/roster.js';
export { /** @internal */ planFollow } from './jobs/follow/plan.js';
export { transferAll } from './jobs/many/transfer-all.js';
export { jobStatus } from './jobs/status.js';
export type { JobStatus } from './jobs/status.js';
export { preferDocuments } from './jobs/whole-documents.js';
export type { DeleteRequest, DeleteResult } from './ports/writer.js';
export { /** @internal */ checkTransfer, transfer } from './jobs/transfer.js';
export type { TransferOptions } from './jobs/transfer.js';
export type { Difference, FieldDifference } from './jobs/verify/options.js';
export type { VerifyOptions, VerifyResult } from './jobs/verify/options.js';
export { verify } from './jobs/verify/verify.js';
export type { Abortable } from './ports/abortable.js';
export type { Json, JsonObject } from './ports/json.js';
export type { Partitioner } from './ports/partitioner.js';
export type { PipelineOptions, Partition, ReadContext, ReadReport } from './ports/reader.js';
export type { ReadRequest } from './ports/reader.js';
export type { ColumnOf, CoreReadOptionName, NamingOptions } from './ports/typed-requests.js';
export type { ReadOptionName, ReadOptions, SpeltOptions } from './ports/typed-requests.js';
export type { TypedPipelineOptions, TypedReadRequest } from './ports/typed-requests.js';
export type { IfExists, WriteRequest, WriteResult } from './ports/writer.js';
export { BatchStream } from './stream/batch-stream.js';
export type { BatchSource, StreamOutcome } from './stream/batch-stream.js';

// Errors.
export { isTidemarkError, TidemarkError, WriteError } from './base/errors.js';
export type { ErrorCode, RowFailure, TidemarkErrorOptions } from './base/errors.js';
export { aftermathOf } from './commit/aftermath.js';
export type { Aftermath } from './commit/aftermath.js';

// Batches and rows.
export { batchFromRows, rowsOf } from './arrow/batches.js';
export { taggedField, tagOf } from './arrow/tags.js';
export type { TypeTag } from './arrow/tags.js';
export { takeRows } from './arrow/take.js';
export type { Row } from './arrow/values.js';

// Strategies and marks.
export { HWMStore } from './hwm-store.js';
export type { HWMStoreOptions } from './hwm-store.js';
export { IncrementalBatchStrategy, IncrementalStrategy } from './jobs/strategies/incremental.js';
export type { IncrementalBatchOptions, IncrementalOptions } from './jobs/strategies/incremental.js';
export { SnapshotBatchStrategy, SnapshotStrategy } from './jobs/strategies/snapshot.js';
export type { SnapshotBatchOptions } from './jobs/strategies/snapshot.js';
export type { StrategyResult, StrategyWindow, WindowHandler } from './jobs/strategies/window.js';
export type { DistanceInput } from './marks/distance.js';
export type { HWMOptions } from './marks/hwm-options.js';
export type { MarkInput } from './marks/mark-input.js';
export { resetMark, setMark } from './marks/set-mark.js';
export type { SetMarkOptions } from './marks/set-mark.js';
export type { HWM, HWMFailure, HWMHistoryEntry, HWMLease, HWMRecord } from './ports/mark-store.js';
export type { Mark, MarkType, MarkRange } from './ports/marks.js';

// Queries.
export type { Explanation } from './jobs/query/explain.js';
export { from } from './jobs/query/query.js';
export type { GroupedQuery, Query, QueryJson, QueryOptions } from './jobs/query/query.js';
export type { Selection } from './jobs/query/query.js';
export { count, countDistinct, desc, max, mean, min, sum } from './query/aggregates.js';
export type { Aggregate, SortKey } from './query/aggregates.js';
export type { ColumnNames, RowOf } from './query/column-names.js';
export { col, lit } from './query/expression/expr.js';
export type { CastType, Expr, Operand } from './query/expression/expr.js';
export type { Literal } from './query/expression/literals.js';
export type { Expression } from './query/expression/nodes.js';
export type { QueryPlan, AggregateFunction } from './query/steps.js';
export type { Step as QueryStep } from './query/steps.js';
export type { AggregateOutput as QueryAggregate, Output as QueryColumn } from './query/steps.js';
export * from './query/expression/functions.js';

// Hooks and plugins.
export { useHooks } from './observers/hook-set.js';
export type { HookSet } from './observers/hook-set.js';
export { logOperations } from './observers/logging.js';
export type { LoggingOptions, LogRecord } from './observers/logging.js';
export { maskColumns } from './observers/masking.js';
export type { MaskingOptions } from './observers/masking.js';
export { traceOperations } from './observers/telemetry.js';
export type { TelemetryOptions } from './observers/telemetry.js';
export { createContainer } from './plugins/container.js';
export type { ContainerOptions, TidemarkContainer } from './plugins/container.js';
export { importPlugin } from './plugins/import-plugin.js';
export type { ConnectorFactory, OpenedAddress, Plugin, StoreFactory } from './plugins/plugin.js';
export { restrictRows } from './restriction/restrict-rows.js';
export type { RestrictedCall, RestrictionOptions } from './restriction/restrict-rows.js';
export { token, TOKENS } from './plugins/tokens.js';
export type { Token } from './plugins/tokens.js';

// For the author of an executor.
export { distribute } from './executors/distribute.js';
export { runTask } from './executors/run-task.js';
export type { TaskHost } from './executors/run-task.js';
export type { Task, TaskFailure, TaskListener, TaskOutcome, Workforce } from './executors/task.js';
export type { TaskEndpoint as TaskEndpoint } from './executors/task.js';

export * from './moved.js';
