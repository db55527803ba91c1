import { createHash, randomBytes } from 'node:crypto';
import {
  isTidemarkError,
  messageOf,
  TidemarkError,
  WriteError,
  type WriterRequest,
} from '@tidemark/sdk';
import type { Document, DocumentBackend, WriteCommand } from '../backend.js';

/** The start of the name of every collection that holds an unpublished write. */
export const STAGING_PREFIX = 'tidemark_staging_';
const ABANDONED_AFTER_SECONDS = 24 * 60 * 60;

/** A staging collection, as JSON. */
export type StagingName = {
  readonly collection: string;
  readonly identity?: string;
};

/** What a staging collection is made with. */
export interface Layout {
  readonly options: Document;
  readonly indexes: readonly Document[];
}

export const BARE: Layout = { options: {}, indexes: [] };

type Commit = Pick<WriterRequest, 'target' | 'commitKey'>;

export function targetExists(target: string): TidemarkError {
  return new TidemarkError(
    'TARGET_EXISTS',
    `The collection ${JSON.stringify(target)} exists. Set ifExists to append, replace or ignore.`,
  );
}

export function stagingPrefix(target: string): string {
  return `${STAGING_PREFIX}${createHash('sha256').update(target).digest('hex').slice(0, 12)}_`;
}

/** Drops what killed writes left: an earlier attempt at this commit, or anything a day old. */
export async function dropAbandoned(
  backend: DocumentBackend,
  { target, commitKey }: Commit,
): Promise<void> {
  const prefix = stagingPrefix(target);
  for (const name of await backend.reads.listCollections()) {
    if (!name.startsWith(prefix)) continue;
    const [itsKey, born] = name.slice(prefix.length).split('_');
    const age = Date.now() / 1000 - Number(born);
    if (itsKey === commitKey || age > ABANDONED_AFTER_SECONDS) await backend.writes.drop(name);
  }
}

/** A collection that takes the rows of a write, and then the place of its target. */
export class Staging {
  constructor(
    private readonly backend: DocumentBackend,
    readonly name: StagingName,
    /** Indexes that are cheaper to build once the rows are in. */
    private readonly lateIndexes: readonly Document[] = [],
  ) {}

  static async create(
    backend: DocumentBackend,
    { target, commitKey }: Commit,
    layout: Layout = BARE,
    lateIndexes: readonly Document[] = [],
  ): Promise<Staging> {
    const parts = [commitKey, Math.floor(Date.now() / 1000), randomBytes(4).toString('hex')];
    const collection = stagingPrefix(target) + parts.join('_');
    const { writes } = backend;
    await writes.create(collection, layout.options);
    try {
      if (layout.indexes.length > 0) await writes.createIndexes(collection, layout.indexes);
      const identity = (await backend.reads.describe(collection))?.identity;
      return new Staging(backend, { collection, identity }, lateIndexes);
    } catch (error) {
      await writes.drop(collection).catch(() => undefined);
      throw error;
    }
  }

  /** An insert makes a dropped collection anew, which would then hold only some of the rows. */
  async discardIfRemade(): Promise<boolean> {
    const { collection, identity } = this.name;
    const info = await this.backend.reads.describe(collection);
    const intact = info !== undefined && info.identity === identity;
    if (!intact) await this.discard();
    return !intact;
  }

  async checkIntact(): Promise<void> {
    if (!(await this.discardIfRemade())) return;
    const { collection } = this.name;
    throw new TidemarkError(
      'WRITE_FAILED',
      `The staging collection ${collection} is gone: this write was ended or taken over elsewhere.`,
    );
  }

  async publish(
    target: string,
    overwrite: boolean,
    writeConcern: WriteCommand['writeConcern'],
    rowsWritten: number,
  ): Promise<void> {
    const { writes } = this.backend;
    const { collection } = this.name;
    if (this.lateIndexes.length > 0) await writes.createIndexes(collection, this.lateIndexes);
    await this.checkIntact();
    const renamed = await writes
      .rename(collection, target, overwrite, writeConcern)
      .catch(async (cause: unknown) => {
        throw await this.renameFailure(target, rowsWritten, cause);
      });
    if (!renamed) throw targetExists(target);
  }

  /** A rename can take effect and still fail, by its write concern or a lost connection. */
  private async renameFailure(
    target: string,
    rowsWritten: number,
    cause: unknown,
  ): Promise<unknown> {
    const swapped = await this.backend.reads.describe(target).then(
      (info) => info !== undefined && info.identity === this.name.identity,
      () => undefined,
    );
    if (swapped === false) return cause;
    const state = swapped ? 'holds the new rows' : 'holds either its old rows or all the new ones';
    return new WriteError(
      `${JSON.stringify(target)} ${state}, but the swap was not acknowledged. ${messageOf(cause)}`,
      {
        cause,
        retryable: isTidemarkError(cause) && cause.retryable,
        rowsWritten: swapped ? rowsWritten : 0,
      },
    );
  }

  discard(): Promise<void> {
    return this.backend.writes.drop(this.name.collection);
  }
}
