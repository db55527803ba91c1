import { Type, type Field, type RecordBatch } from 'apache-arrow';
import { familyOf, ID, meaningOf } from '../../arrow/changes/fields.js';
import { flatKey, ownerOf } from '../../arrow/flat-names.js';
import { flattenBatch } from '../../arrow/flatten.js';
import { unknownColumn } from '../../arrow/project.js';
import { isDocumentSchema } from '../../arrow/tags.js';
import { TidemarkError } from '../../base/errors.js';
import { isRewritten } from '../../engine/hooks.js';
import type { VerifyOptions } from './options.js';
import { chooseReads, type ProbedRead } from './reads.js';
import { DocumentRows } from './rows/document-rows.js';
import { membersOf } from './rows/json-parts.js';
import type { RowsOf } from './rows/rows.js';
import { TableRows } from './rows/table-rows.js';
import type { End, Reshape, Side, Sides } from './side.js';

const LOG_COLUMNS = ['operationType', 'ns', 'documentKey'];

const THROUGH_HOOKS =
  'The target was read through the read hooks too. If one changes values, as masking does, this does not show what the target holds.';

/** What is compared, and by which rules. */
export interface Plan {
  readonly sides: Sides;
  readonly comparedAs: 'documents' | 'table';
  /** The key that the target's store goes by. It need not be the one that rows are paired by. */
  readonly targetsOwnKey: readonly string[];
  /** The names in the source's first row, or its columns. */
  readonly sourceNames: readonly string[];
  readonly notices: readonly string[];
}

type Reads = Readonly<Record<End, ProbedRead>>;

/** What the two ends' forms are made from. */
interface Rules {
  readonly key: readonly string[];
  readonly isFlat: boolean;
  /** The columns of the target's own key that the source lacks, which the store has filled. */
  readonly madeUp: readonly string[];
  readonly notices: string[];
}

function namesIn({ connection, sample }: ProbedRead): string[] {
  if (!isDocumentSchema(sample.schema)) return sample.schema.fields.map(({ name }) => name);
  if (sample.numRows === 0) return [];
  const form = { fields: connection.documentFields!, key: [], id: 'first' } as const;
  return membersOf(new DocumentRows(sample, form).text(0)).map(([name]) => name);
}

function refuseLog(source: readonly string[], target: readonly string[]): void {
  const isLog = (names: readonly string[]): boolean =>
    LOG_COLUMNS.every((name) => names.includes(name));
  if (!isLog(target) || isLog(source) || source.length === 0) return;
  throw new TidemarkError(
    'UNSUPPORTED',
    'The target is a change log, which holds events and not rows. Make rows of it with "tidemark compact --into", and verify those.',
  );
}

function documentForms(reads: Reads, { key, madeUp }: Rules): Record<End, RowsOf> {
  const formOf = (end: End): RowsOf => {
    const id = end === 'target' && madeUp.includes(ID) ? 'none' : 'first';
    const parts = key.filter((path) => id === 'first' || path !== ID);
    const form = { fields: reads[end].connection.documentFields!, key: parts, id } as const;
    return (batch) => new DocumentRows(batch, form);
  };
  return { source: formOf('source'), target: formOf('target') };
}

/** The tagged columns that a store without BSON's types holds as plain text. */
function untagged(source: RecordBatch, { connection, sample }: ProbedRead): string[] {
  if (connection.capabilities.documents) return [];
  const isText = (field: Field): boolean => familyOf(field) === Type.Utf8;
  const plain = sample.schema.fields.filter((field) => isText(field) && !meaningOf(field));
  return source.schema.fields
    .filter((field) => isText(field) && meaningOf(field))
    .map(({ name }) => name)
    .filter((name) => plain.some((field) => field.name === name));
}

function tableForms(reads: Reads, { key, isFlat, madeUp, notices }: Rules): Record<End, RowsOf> {
  const shaped = (batch: RecordBatch): RecordBatch => (isFlat ? flattenBatch(batch) : batch);
  const asText = untagged(shaped(reads.source.sample), reads.target);
  if (asText.length > 0) {
    notices.push(`The target holds plain text in ${quoted(asText)}, so only the text is compared.`);
  }
  return {
    source: (batch) => new TableRows(shaped(batch), { key, isFlat, asText }),
    target: (batch) => new TableRows(batch, { key, isFlat, ignored: madeUp }),
  };
}

export const quoted = (names: readonly string[]): string =>
  names.map((name) => JSON.stringify(name)).join(', ');

function sideOf(
  { connection, request, reshape, sample }: ProbedRead,
  rowsOf: RowsOf,
  key: readonly string[],
  own: readonly string[] | undefined,
): Side {
  const { capabilities: can } = connection;
  // A stage or a hook may give a row another key than the store has for it.
  const isReshaped =
    Boolean(reshape ?? request.pipeline?.length) || isRewritten(connection, 'read');
  const isUnique = !isReshaped && own?.length === key.length && own.every((it) => key.includes(it));
  const readsByKey = isUnique && can.keys === true && request.limit === undefined;
  const isLive = can.watch === true || can.write?.byKey === true;
  const makesIds = isDocumentSchema(sample.schema) && own?.includes(ID) === true;
  return { connection, request, reshape, rowsOf, key, isUnique, readsByKey, makesIds, isLive };
}

/** Looks at the first row of each end, and settles the key and the rules. */
export async function planVerify(job: VerifyOptions, reshape?: Reshape): Promise<Plan> {
  const notices: string[] = [];
  const reads = await chooseReads(job, notices, reshape);
  if (isRewritten(reads.target.connection, 'read')) notices.push(THROUGH_HOOKS);
  const [sourceNames, targetNames] = [namesIn(reads.source), namesIn(reads.target)];
  refuseLog(sourceNames, targetNames);
  const [sourcesOwn, targetsOwn] = await Promise.all(
    [reads.source, reads.target].map(({ connection, request }) =>
      connection.sourceKey?.(request.source),
    ),
  );
  const isFlat = job.writer?.request.flatten === true;
  const isWhole = isDocumentSchema(reads.source.sample.schema);
  const has = (path: string): boolean =>
    sourceNames.length === 0 ||
    [path, path.split('.')[0]!, ...(isFlat ? ownerOf(path).slice(0, 1) : [])].some((name) =>
      sourceNames.includes(name),
    );
  const given = job.key === undefined ? job.writer?.request.key : [job.key].flat();
  const lacking = isWhole ? undefined : given?.find((path) => !has(path));
  if (lacking !== undefined) throw unknownColumn(lacking, sourceNames);
  const key = given ?? [sourcesOwn, targetsOwn].find((own) => own?.every(has)) ?? [ID];

  const madeUp = (targetsOwn ?? []).filter((name) => !has(name));
  const rules: Rules = { key, isFlat, madeUp, notices };
  if (madeUp.length > 0) {
    rules.notices.push(`The source has no ${quoted(madeUp)}, so the target's is not compared.`);
  }
  const forms = isWhole ? documentForms(reads, rules) : tableForms(reads, rules);
  return {
    sides: {
      source: sideOf(reads.source, forms.source, key, sourcesOwn),
      target: sideOf(reads.target, forms.target, isFlat ? flatKey(key) : key, targetsOwn),
    },
    comparedAs: isWhole ? 'documents' : 'table',
    targetsOwnKey: targetsOwn ?? [],
    sourceNames,
    notices: rules.notices,
  };
}
