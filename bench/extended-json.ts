// BSON to JSON lines and back, beside the driver's EJSON. It counts CPU time, and needs no server.
import assert from 'node:assert/strict';
import { deserialize, Double, EJSON, Long, ObjectId, serialize } from 'bson';
import { ByteSink, DOCUMENT, parseJson, writeJson } from 'tidemark/bson-arrow';

const COUNT = 50_000;
const ROUNDS = 3;

const documents = Array.from({ length: COUNT }, (_, n) =>
  Buffer.from(
    serialize({
      _id: new ObjectId(n.toString(16).padStart(24, '0')),
      n,
      views: Long.fromNumber(n * 100_003),
      price: new Double(n / 100),
      score: new Double(Math.sqrt(n)),
      name: `customer ${n}`,
      active: n % 2 === 0,
      at: new Date(1_700_000_000_000 + n * 1001),
      address: { city: 'Zürich', zip: String(8000 + (n % 100)) },
      tags: ['red', 'green', 'blue'],
    }),
  ),
);

function fastest(work: () => Buffer): { seconds: number; result: Buffer } {
  const runs = Array.from({ length: ROUNDS }, () => {
    const start = process.cpuUsage();
    const result = work();
    const { user, system } = process.cpuUsage(start);
    return { seconds: (user + system) / 1e6, result };
  });
  return runs.sort((a, b) => a.seconds - b.seconds)[0]!;
}

const ourText = fastest(() => {
  const out = new ByteSink();
  for (const document of documents) {
    writeJson(out, document, DOCUMENT, 0, 'exact');
    out.byte(0x0a);
  }
  return out.written();
});
// Only canonical output keeps the number types, as ours does.
const theirText = fastest(() =>
  Buffer.from(
    documents
      .map(
        (bytes) =>
          `${EJSON.stringify(deserialize(bytes, { promoteValues: false }), { relaxed: false })}\n`,
      )
      .join(''),
  ),
);
const ourBson = fastest(() => {
  const out = new ByteSink();
  const text = theirText.result;
  for (let start = 0, end; (end = text.indexOf(0x0a, start)) >= 0; start = end + 1)
    parseJson(text, start, end, out);
  return out.written();
});
const theirBson = fastest(() =>
  Buffer.concat(
    String(theirText.result)
      .trimEnd()
      .split('\n')
      .map((line) => serialize(EJSON.parse(line, { relaxed: false }))),
  ),
);
assert(ourBson.result.equals(Buffer.concat(documents)) && ourBson.result.equals(theirBson.result));

for (const [name, ours, theirs] of [
  ['BSON to JSON', ourText, theirText],
  ['JSON to BSON', ourBson, theirBson],
] as const) {
  const ratio = (theirs.seconds / ours.seconds).toFixed(1);
  console.log(
    `${name}: ${ours.seconds.toFixed(3)} s; EJSON ${theirs.seconds.toFixed(3)} s; ${ratio} times as fast`,
  );
}
