// The entry `tidemark/connector`: all that the author of a connector needs.

// The ports.
export { Connection } from './connection.js';
export type { WatchStart } from './engine/watch/change-stream.js';
export type { WatchTarget } from './engine/watch/target-guard.js';
export type { ConnectorFactory, OpenedAddress, Plugin, StoreFactory } from './plugins/plugin.js';
export type { Abortable } from './ports/abortable.js';
export type { Capabilities, WriteCapabilities } from './ports/capabilities.js';
export type { Definer, DefineRequest, Member, SourceDefinition } from './ports/catalog.js';
export type { TargetState, Connector, JobTarget, RowForm } from './ports/connector.js';
export type { ByteSpan, DocumentFields } from './ports/document-fields.js';
export type { Json, JsonObject } from './ports/json.js';
export type { Partitioner } from './ports/partitioner.js';
export type { SourcePiece, PipelineOptions, Partition, ReadContext } from './ports/reader.js';
export type { Reader, ReadReport, ReadRequest, RangeRequest, TieReader } from './ports/reader.js';
export type { Pushdown, ChangeReader, SourceKey } from './ports/reader.js';
export type { ReplicaClock } from './ports/replica-clock.js';
export type { ConditionOf, Restrictor } from './ports/restrictor.js';
export type { ChangeFeed, Changes, Watcher, WatchRequest } from './ports/watcher.js';
export type { ChangeRanges, SharedWatch } from './ports/watcher.js';
export type { CommitReport, IfExists, Writer, WriteRequest, WriteResult } from './ports/writer.js';
export type { WriterRequest, WrittenTable } from './ports/writer.js';
export { BatchStream } from './stream/batch-stream.js';
export type { BatchSource, StreamOutcome, StreamOptions } from './stream/batch-stream.js';
export type { Delivery } from './stream/delivery.js';

// A source for a paged HTTP API.
export { HttpSource } from './http/http-source.js';
export type { HttpQuery, HttpReply, HttpSourceOptions, Page, PageRequest } from './http/ports.js';

// Errors and options.
export { isTidemarkError, messageOf, throwIfAborted, TidemarkError } from './base/errors.js';
export { WriteError } from './base/errors.js';
export type { ErrorCode, RowFailure, TidemarkErrorOptions } from './base/errors.js';
export { giveWay } from './base/give-way.js';
export { checkOptions } from './base/options.js';
export { option } from './base/option-types.js';
export type { JsonParser, OptionType } from './base/option-types.js';
export { parseOptions } from './base/parse-options.js';
export type { GivenOption, OptionShape } from './base/parse-options.js';
export type { OptionSpellings, OptionValues } from './base/parse-options.js';
export { CORE_READ_OPTIONS } from './engine/read/check-request.js';
export { redact } from './base/redact.js';
export { suggest } from './base/suggest.js';

// Batches and their types.
export { batchFromRows, batchOf, emptyBatch, rowsOf } from './arrow/batches.js';
export { dataFromValues } from './arrow/build.js';
export { flatKey, flatName, pathOf } from './arrow/flat-names.js';
export { flattenBatch } from './arrow/flatten.js';
export type { FlattenOptions } from './arrow/flatten.js';
export { isDocumentSchema, subtypeOf, taggedField, tagOf } from './arrow/tags.js';
export type { TypeTag } from './arrow/tags.js';
export { nullColumn } from './arrow/nulls.js';
export { allRows, concatBatches, takeData, takeRows } from './arrow/take.js';
export { valuesOf } from './arrow/values.js';
export type { Row } from './arrow/values.js';

// Dates, decimals and text, as the core reads and orders them.
export { exactUnits, formatDecimal, parseDecimal } from './values/decimal.js';
export type { Exact } from './values/decimal.js';
export { parseIsoTime, PORTABLE_TIME } from './values/iso-time.js';
export type { IsoTime } from './values/iso-time.js';
export { compareText } from './values/text.js';

// Schema changes.
export { conformBatch } from './arrow/changes/conform.js';
export type { Converter } from './arrow/changes/conform.js';
export type { Conversion } from './arrow/changes/convert.js';
export { announceChanges, schemaChanges } from './arrow/changes/differences.js';
export type { ChangePolicy, SchemaChange } from './arrow/changes/differences.js';
export { mergeTables } from './arrow/changes/merge-tables.js';
export type { StoredRows } from './arrow/changes/merge-tables.js';
export { mergeSchemas } from './arrow/changes/merge.js';
export { secondsOfCommitKey } from './commit/commit-key.js';
export type { FollowPlan, FollowRequest } from './ports/follow.js';

// Marks and their stores.
export { HWMStore } from './hwm-store.js';
export type { HWMStoreOptions } from './hwm-store.js';
export { markMilliseconds, unusableMark } from './marks/point.js';
export { unknownMarkField } from './marks/reading/arrow-marks.js';
export type { HWM, HWMHistoryEntry, HWMLease, HWMRecord, MarkStore } from './ports/mark-store.js';
export type { PieceChoice, Mark, MarkType, DocumentMarks, MarkBound } from './ports/marks.js';
export type { MarkBounds, MarkRange, MarkInterval, TiedRows, TieSummary } from './ports/marks.js';
export type { MarkRun } from './ports/marks.js';

// Filters and steps that a store runs itself.
export { bindCondition } from './query/binding/bind-expression.js';
export type { TypedAggregate, TypedOutput, TypedStep } from './query/binding/bind-steps.js';
export type { TypedCall, TypedColumn, TypedExpression } from './query/binding/typed-expression.js';
export type { TypedLiteral } from './query/binding/typed-expression.js';
export type { ValueType } from './query/binding/value-types.js';
export { literalValue } from './query/expression/literals.js';
export { conjunctsOf } from './query/expression/nodes.js';
export type { CallNode, ColumnNode, Expression, LiteralNode } from './query/expression/nodes.js';
export type { Operator, LiteralType } from './query/expression/nodes.js';
export { rangeFilter } from './query/local/range-filter.js';
export type { RangeOf, ValueRange } from './query/local/range-filter.js';
export type { Scalar } from './query/values/scalars.js';

// For the codec, which infers maps by the core's rule.
export {
  /** @internal */ hasSparseKeys,
  /** @internal */ MAP_KEYS,
  /** @internal */ type KeyUsage,
} from './arrow/changes/map-keys.js';

// For the codec, which reads bytes and Decimal128 by the core's grammars.
export {
  /** @internal */ formatDigits,
  /** @internal */ pow10,
  /** @internal */ scanDecimal,
  /** @internal */ type DecimalDigits,
} from './values/decimal.js';
export { /** @internal */ midnightOf } from './values/iso-time.js';

// For the files connector, whose suite for a Storage runs as the core's suites do.
export { /** @internal */ registerSuite, /** @internal */ type Check } from './testing/runner.js';
export type { SuiteOptions, TestRunner } from './testing/runner.js';
export { /** @internal */ ALWAYS_KEPT, /** @internal */ isAlwaysKept } from './arrow/tags.js';
export { /** @internal */ sourceGone } from './engine/watch/errors.js';
export type { DocumentSource } from './ports/reader.js';
export type { OptionNames } from './ports/typed-requests.js';

// For the command that Spark runs, as Spark schedules the tasks itself.
export { /** @internal */ pluginHooks } from './engine/hooks.js';
export { /** @internal */ checkSameHooks } from './executors/run-task.js';
export { /** @internal */ commitKeyAt } from './commit/commit-key.js';
export {
  /** @internal */ fixSchema,
  /** @internal */ planTasks,
  /** @internal */ type FixedSchema,
  /** @internal */ type OpenedSource,
} from './executors/fixed-read.js';
export {
  /** @internal */ batchFromBytes,
  /** @internal */ batchToBytes,
  /** @internal */ schemaFromText,
  /** @internal */ schemaToText,
} from './arrow/ipc.js';
export {
  /** @internal */ coordinateWrite,
  /** @internal */ runPart,
  /** @internal */ type OpenedTarget,
  /** @internal */ type PartOutcome,
  /** @internal */ type PartPlan,
} from './executors/outside-write.js';

// For Tidemark's own connectors and executors, so that each rule is written once.
export { /** @internal */ withType } from './arrow/changes/fields.js';
export { /** @internal */ WRAPPER_NAMES } from './arrow/changes/json-text.js';
export { /** @internal */ mergeAll } from './arrow/changes/merge-tables.js';
export { /** @internal */ nanosPerUnit } from './arrow/changes/numbers.js';
export { /** @internal */ readUnscaled, /** @internal */ writeUnscaled } from './arrow/decimal.js';
export { /** @internal */ MS_PER_DAY } from './arrow/values.js';
export { /** @internal */ checkCount, /** @internal */ invalidOption } from './base/options.js';
export { /** @internal */ orAborted } from './base/or-aborted.js';
