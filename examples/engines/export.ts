import { DBWriter, transfer, type Query } from 'tidemark';
import { Files } from 'tidemark/files';

/** Runs a query where its data is, and leaves the result for another engine. */
export async function exportResult(query: Query, root: string, target: string): Promise<void> {
  // The name's ending picks the format: .arrow or .parquet.
  const writer = new DBWriter({ connection: new Files({ root }), target, ifExists: 'replace' });
  await transfer({ reader: query, writer });
}
