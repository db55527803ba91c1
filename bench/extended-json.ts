// BSON to JSON lines and back, beside the driver's EJSON. It counts CPU time, and needs no server.
import { createHash } from 'node:crypto';
import { deserialize, EJSON, serialize } from 'bson';
import { ByteSink, DOCUMENT, parseJson, writeJson } from 'tidemark/bson-arrow';
import { documentOf } from './data/shapes.js';
import type { Bench } from './harness/bench.js';
import { count } from './harness/format.js';
import type { Contender } from './harness/types.js';

function ourText(documents: Buffer[]): Buffer {
  const out = new ByteSink();
  for (const document of documents) {
    writeJson(out, document, DOCUMENT, 0, 'exact');
    out.byte(0x0a);
  }
  return out.written();
}

// Only canonical output keeps the number types, as ours does.
function theirText(documents: Buffer[]): Buffer {
  const line = (bytes: Buffer): string =>
    `${EJSON.stringify(deserialize(bytes, { promoteValues: false }), { relaxed: false })}\n`;
  return Buffer.from(documents.map(line).join(''));
}

function ourBson(text: Buffer): Buffer {
  const out = new ByteSink();
  for (let start = 0, end; (end = text.indexOf(0x0a, start)) >= 0; start = end + 1)
    parseJson(text, start, end, out);
  return out.written();
}

function theirBson(text: Buffer): Buffer {
  const lines = String(text).trimEnd().split('\n');
  return Buffer.concat(lines.map((line) => serialize(EJSON.parse(line, { relaxed: false }))));
}

function cpuTime(work: () => Buffer, toBson = (result: Buffer) => result): Contender {
  return async (verify) => {
    const start = process.cpuUsage();
    const result = work();
    const { user, system } = process.cpuUsage(start);
    const check = verify ? createHash('sha256').update(toBson(result)).digest('hex') : undefined;
    return { seconds: (user + system) / 1e6, check };
  };
}

export default async function extendedJson(bench: Bench): Promise<void> {
  const length = bench.scaled(30_000);
  const documents = Array.from({ length }, (_, row) =>
    Buffer.from(serialize(documentOf('nested', row))),
  );
  await bench.compare(`BSON → JSON in memory, ${count(length)} nested documents`, {
    Tidemark: cpuTime(() => ourText(documents), theirBson),
    '`EJSON`': cpuTime(() => theirText(documents), theirBson),
  });
  const text = theirText(documents);
  await bench.compare(`JSON → BSON in memory, ${count(length)} nested documents`, {
    Tidemark: cpuTime(() => ourBson(text)),
    '`EJSON`': cpuTime(() => theirBson(text)),
  });
}
