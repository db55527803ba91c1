import { keyColumns } from '../../arrow/keys.js';
import { messageOf, TidemarkError } from '../../base/errors.js';
import { invalidOption } from '../../base/options.js';
import type { DBWriter } from '../db-writer.js';
import { countOf, KeyedTarget, type Outcome } from '../follow/keyed-target.js';
import type { Difference } from './options.js';
import { batchesAt, rowsAt, type Pair, type Version } from './pairs.js';
import type { Plan } from './plan.js';
import type { Survey } from './survey.js';

const REFUSED =
  'The old versions of some rows were deleted to make way for the new ones, which a unique constraint of the target then refused. Drop that constraint, and repair again.';

/** Makes the rows that differ what they are in the source, as a mirror does. */
export class Repair {
  rowsWritten = 0;
  rowsDeleted = 0;
  /** Why a unique constraint of the target last refused a row. */
  refusal: string | undefined;
  private readonly rows: KeyedTarget;
  /** Takes the target's own rows as keys, which are flat already. */
  private readonly keys: KeyedTarget;

  constructor(
    { connection, request }: DBWriter,
    private readonly plan: Plan,
    private readonly notices: Set<string>,
  ) {
    const report = (outcome: Outcome): void => {
      this.rowsWritten += outcome.rowsWritten ?? 0;
      for (const notice of outcome.notices ?? []) notices.add(notice);
    };
    const { source, target } = plan.sides;
    this.rows = new KeyedTarget(connection, { ...request, key: source.key }, report);
    this.keys = new KeyedTarget(
      connection,
      { ...request, key: target.key, flatten: false },
      report,
    );
  }

  /** Refuses a source whose read would make good rows of the target look extra. */
  check({ keylessRows, report }: Survey): void {
    if (keylessRows > 0) {
      throw invalidOption(
        `Nothing was repaired, as the source has rows without ${this.plan.sides.source.key.join(', ')}: ${keylessRows}. Set the option key to columns that every row has.`,
      );
    }
    if (report.rowsDropped === 0 && report.valuesNulled === 0) return;
    throw new TidemarkError(
      'UNSUPPORTED',
      'Nothing was repaired, as the read of the source left out rows or values, which the target would then lose. Mend those in the source first.',
    );
  }

  async mend(pairs: readonly Pair[], differences: readonly Difference[]): Promise<void> {
    const { sides, targetsOwnKey } = this.plan;
    const [stale, fresh]: [Version[], Version[]] = [[], []];
    pairs.forEach(({ source, target }, at) => {
      if (source && source.count > 1) {
        this.notices.add(
          'Rows that share their key in the source were left alone. Set the option key to columns that are unique.',
        );
      } else if (target && rowsAt(sides.target, target).keyText(target.row) === undefined) {
        this.notices.add('A row of the target that has no key cannot be deleted.');
      } else {
        // A store lets no write change the key that it goes by itself.
        const movesRow = differences[at]!.fields.some(({ path }) =>
          targetsOwnKey.includes(path.split('.')[0]!),
        );
        if (target && (!source || target.count > 1 || movesRow)) stale.push(target);
        if (source) fresh.push(source);
      }
    });
    // Deletes go first: they free unique values, and a target may take two spellings for one key.
    for (const batch of batchesAt(stale)) {
      this.rowsDeleted += await this.keys.delete([keyColumns(batch, sides.target.key)]);
    }
    for (const batch of batchesAt(fresh)) {
      const refused = await this.rows.upsert([batch]);
      if (refused.length === 0) continue;
      this.refusal = messageOf(this.rows.conflict);
      const lost = Math.min(this.rows.cleared, countOf(refused));
      this.rowsDeleted += lost;
      if (lost > 0) this.notices.add(REFUSED);
    }
  }
}
