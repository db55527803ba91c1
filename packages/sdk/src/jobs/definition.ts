import { isTidemarkError, TidemarkError } from '../base/errors.js';
import type { Connection } from '../connection.js';
import { checkWriteRequest } from '../engine/write/check-request.js';
import { inspect } from '../marks/target-state.js';
import type { Definer, SourceDefinition } from '../ports/catalog.js';
import type { ReadRequest } from '../ports/reader.js';
import type { IfExists, WriteRequest } from '../ports/writer.js';

/** The two ends of a copy, and what is to become of the source's definition. */
export interface DefinitionJob {
  readonly reader: { readonly connection: Connection; readonly request: ReadRequest };
  readonly writer: { readonly connection: Connection; readonly request: WriteRequest };
  /** `'ifPossible'` takes it along where the target knows its dialect. */
  readonly indexes: boolean | 'ifPossible' | undefined;
  readonly mirror: boolean;
  /** It has a mark by which it goes on after a kill. */
  readonly resumes?: boolean;
  readonly signal: AbortSignal | undefined;
}

const MOST_NAMED = 8;

/** Whether the rows keep the source's fields. If not, they need not fit its indexes and rules. */
export function keepsFields({ reader, writer }: Pick<DefinitionJob, 'reader' | 'writer'>): boolean {
  const { pipeline, columns, schema = 'document' } = reader.request;
  return !pipeline && !columns && schema === 'document' && !writer.request.flatten;
}

/** With no mark, a half-written target would pass for one that was there, and be left so. */
const isMadeByWrite = ({ mirror, resumes, writer: { request } }: DefinitionJob): boolean =>
  !mirror && !resumes && (request.ifExists === 'error' || request.ifExists === 'ignore');

function listed(features: readonly string[]): string {
  const rest = features.length - MOST_NAMED;
  return features.slice(0, MOST_NAMED).join(', ') + (rest > 0 ? ` and ${rest} more` : '');
}

/** Takes a source's indexes and settings along with its rows, or says what stays behind. */
export class DefinitionCopy {
  readonly notices: string[] = [];
  private isWanted = true;

  private constructor(
    private readonly job: DefinitionJob,
    private readonly definition?: SourceDefinition,
    private readonly definer?: Definer,
  ) {}

  /** `needsKind`: `isUnwatchable` must be known, even if nothing is taken along. */
  static async plan(job: DefinitionJob, needsKind = false): Promise<DefinitionCopy> {
    if (!job.indexes) return new DefinitionCopy(job, needsKind ? await sourceOf(job) : undefined);
    const { definition, definer } = await lookUp(job);
    if (definer || job.indexes === 'ifPossible')
      return new DefinitionCopy(job, definition, definer);
    throw new TidemarkError(
      'UNSUPPORTED',
      'This target cannot take the indexes of this source. Leave out the option indexes.',
    );
  }

  /** The target becomes a view too, and so takes no rows. */
  get isView(): boolean {
    return this.definer !== undefined && this.definition?.isView === true;
  }

  get isUnwatchable(): boolean {
    return this.definition?.isUnwatchable === true || this.definition?.isView === true;
  }

  get keepsOrder(): boolean {
    return this.definer?.keepsOrder === true;
  }

  /** The write, with the options that the definition needs. */
  get request(): WriteRequest {
    const { connection, request } = this.job.writer;
    const needed = this.definer?.writeOptions;
    if (!needed) return request;
    return checkWriteRequest(connection, {
      ...request,
      options: { ...needed, ...request.options },
    });
  }

  /** Prepares the target. Where that makes it, resolves to the mode to write with instead. */
  async before(ifExists = this.job.writer.request.ifExists): Promise<IfExists | undefined> {
    const { job, definer } = this;
    const mayLack = job.reader.connection.definitionOf && job.writer.connection.definer;
    if (!definer && (job.indexes !== undefined || !mayLack)) return undefined;
    const { extent, identity } = await inspect(job.writer, job.signal);
    const isNew = extent === 0 && identity === undefined;
    if (!definer) return isNew ? this.tellWhatLacks() : undefined;
    // The write is about to refuse this target, or to leave it alone.
    this.isWanted = isNew || !(ifExists === 'error' || ifExists === 'ignore');
    if (this.isWanted) this.notices.push(...(await definer.beforeRows()));
    return isNew && !isMadeByWrite(job) ? 'append' : undefined;
  }

  async after(): Promise<void> {
    if (this.definer && this.isWanted) this.notices.push(...(await this.definer.afterRows()));
  }

  /** Gives a mirror that goes on what its source has gained meanwhile. Resolves to the notices. */
  async catchUp(): Promise<readonly string[]> {
    try {
      return (await this.definer?.afterRows()) ?? [];
    } catch (error) {
      // Its rows are behind, and may break a new index until the very changes that wait.
      const isRefusal =
        isTidemarkError(error, 'WRITE_FAILED') || isTidemarkError(error, 'PERMISSION_DENIED');
      if (!isRefusal || error.retryable) throw error;
      return [
        `The mirror goes on without this, and tries again at its next start: ${error.message}`,
      ];
    }
  }

  private async tellWhatLacks(): Promise<undefined> {
    const { definition, definer } = await lookUp(this.job).catch((error: unknown) => {
      // The read will say better what is wrong with the source.
      if (isTidemarkError(error, 'ABORTED') || !isTidemarkError(error)) throw error;
      return { definition: undefined, definer: undefined };
    });
    if (!definer || !definition?.features.length || definition.isView) return;
    this.notices.push(
      `The new target lacks what the source has besides its rows: ${listed(definition.features)}. To take that along, copy with indexes: true.`,
    );
  }
}

const sourceOf = async ({ reader, signal }: DefinitionJob): Promise<SourceDefinition | undefined> =>
  reader.connection.definitionOf?.(reader.request.source, { signal });

async function lookUp(
  job: DefinitionJob,
): Promise<{ definition?: SourceDefinition; definer?: Definer }> {
  const { writer, mirror, signal } = job;
  const definition = await sourceOf(job);
  const { target, ifExists } = writer.request;
  const how = { mirror, replaces: ifExists === 'replace', isMadeByWrite: isMadeByWrite(job) };
  const definer = definition && writer.connection.definer?.({ target, definition, signal, ...how });
  return { definition, definer };
}
