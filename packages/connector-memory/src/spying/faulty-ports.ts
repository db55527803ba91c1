import type { Reader, Writer, WriterRequest } from '@tidemark/sdk';
import type { Faults } from './faults.js';

// Both ports are patched in place, so that their other members stay as they are.

export function faultyReader(reader: Reader, faults: Faults): Reader {
  const read = reader.read.bind(reader);
  let batches = 0;
  reader.read = async function* (request, schema, context) {
    const pass = (): Promise<void> => faults.pass('read', request.source, context.signal, batches);
    if (batches === 0) await pass();
    for await (const batch of read(request, schema, context)) {
      yield batch;
      batches++;
      await pass();
    }
  };
  return reader;
}

export function faultyWriter(
  writer: Writer,
  faults: Faults,
  { target, signal }: WriterRequest,
): Writer {
  const write = writer.write.bind(writer);
  const commit = writer.commit.bind(writer);
  let batches = 0;
  writer.write = async (batch) => {
    await faults.pass('write', target, signal, batches++);
    await write(batch);
  };
  writer.commit = async (receipts) => {
    await faults.pass('commit', target, signal);
    return commit(receipts);
  };
  return writer;
}
