import type { Attempt, Loaded } from '../commit/commit.js';
import { addResults, NOTHING_WRITTEN } from '../commit/results.js';
import type { Connection } from '../connection.js';
import type { Json } from '../ports/json.js';
import type { WriteResult } from '../ports/writer.js';

/** Begins a write whose writer can `share`, and sums up the parts that `runParts` has staged. */
export async function sharedLoad(
  connection: Connection,
  { writer, request, context, noticesOnFailure, begin }: Attempt,
  runParts: (ticket: Json) => Promise<readonly WriteResult[]>,
): Promise<Loaded> {
  await begin();
  const parts = await runParts(await writer.share!()).catch((error: unknown) => {
    if (request.ifExists === 'append' && !connection.capabilities.write?.atomic) {
      noticesOnFailure.push(
        'Any rows that the partitions had appended by then remain in the target.',
      );
    }
    throw error;
  });
  return {
    result: parts.reduce(addResults, { ...NOTHING_WRITTEN, notices: context.report.notices }),
    receipts: parts.map(({ receipt }) => receipt ?? null),
  };
}
