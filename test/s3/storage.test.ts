// Files on a real S3 server. A proxy on loopback breaks, holds and counts the requests.
import { createHash, randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { describe, expect, it } from 'vitest';
import { batchFromRows, BatchStream, col } from 'tidemark';
import { FileHWMStore, s3Storage, testStorage } from 'tidemark/files';
import { testHWMStore } from 'tidemark/testing';
import { failsWith, key } from '../../packages/connector-files/test/support.js';
import { python } from '../support/python.js';
import { FAULTS, startS3Proxy, type Seen } from '../support/s3-proxy.js';
import { accessAt, READER_KEYS } from '../support/s3.js';
import { tempFolder } from '../support/temp.js';
import { until } from '../support/until.js';
import { useS3 } from '../support/use-s3.js';
import { bucketAt, isStaged, keyOf, streamOf } from './support.js';

const s3 = useS3();
const runner = { describe, it };
const PART_BYTES = 8 << 20;

testStorage({
  name: 'S3',
  runner,
  timeoutMs: 120_000,
  storage: () => s3Storage(s3.options),
  folder: () => s3.place(),
});

let marks: string;
testHWMStore({
  name: 'FileHWMStore on S3',
  runner,
  open: () => new FileHWMStore({ path: (marks ??= s3.place()), storage: s3Storage(s3.options) }),
});

const put = (path: string, Body: string | Buffer) =>
  s3.client.putObject({ Bucket: s3.bucket, Key: keyOf(path), Body });

async function bytesAt(path: string) {
  const { Body } = await s3.client.getObject({ Bucket: s3.bucket, Key: keyOf(path) });
  return Buffer.from(await Body!.transformToByteArray());
}

const leftovers = async (root: string) => [
  ...(await s3.keys(root)).filter(isStaged),
  ...(await s3.uploads(root)),
];

/** About a megabyte that does not compress. */
const noise = (n: number) =>
  batchFromRows([{ n, text: randomBytes(768 << 10).toString('base64') }]);

describe('files and folders', () => {
  const FORMATS = ['parquet', 'arrow', 'arrows', 'jsonl', 'json.gz', 'bson', 'csv'] as const;

  it.each(FORMATS)('of %s are written, appended to and replaced', async (format) => {
    const root = s3.place();
    const { rows, write } = bucketAt(root, s3.options, format);
    const file = `für a+b%20?#.${format}`;
    await write(file, [{ n: 1 }]);
    await expect(write(file, [{ n: 2 }])).rejects.toMatchObject(failsWith('TARGET_EXISTS'));
    await write(file, [{ n: 3 }], { ifExists: 'replace' });
    expect(await rows(file)).toEqual([{ n: 3 }]);

    await write('t', [{ n: 1 }]);
    await write('t', [{ n: 2, late: 'x' }]);
    expect(await rows('t')).toEqual([
      { n: 1, late: null },
      { n: 2, late: 'x' },
    ]);
    await write('t', [{ n: 4 }], { ifExists: 'replace' });
    expect(await rows('t')).toEqual([{ n: 4 }]);
    expect(await leftovers(root)).toEqual([]);
  });

  it.each(['parquet', 'jsonl'] as const)(
    'of %s are partitioned, compacted and replayed',
    async (format) => {
      const root = s3.place();
      const { files, rows } = bucketAt(root, s3.options, format);
      const request = { target: 't', options: { partitionBy: ['k'] } };
      const commit = (number: number, n: number) =>
        files.write(
          { ...request, commitKey: key(number) },
          streamOf(['a/b ü+%', '..'].map((k) => ({ n, k }))),
        );
      const all = async (source = 't') => (await rows(source)).map(({ n, k }) => `${k} ${n}`);
      for (const n of [1, 2, 3]) await commit(n, n);
      expect(await files.compact('t')).toMatchObject({ partsBefore: 6, partsAfter: 2 });
      await commit(2, 9);
      const wanted = ['..', 'a/b ü+%'].flatMap((k) => [1, 3, 9].map((n) => `${k} ${n}`));
      expect((await all()).sort()).toEqual(wanted);
      expect((await all(`t/*/*.${format}`)).sort()).toEqual(wanted);
      expect(await leftovers(root)).toEqual([]);
    },
    120_000,
  );

  it('go up in parts while the rows still come, and pyarrow reads the result', async () => {
    const [root, proxy] = [s3.place(), await startS3Proxy(s3)];
    const sent = () => proxy.seen.reduce((sum, { bytesSent }) => sum + bytesSent, 0);
    let sentBeforeTheEnd = 0;
    const stream = new BatchStream(function* () {
      for (let n = 0; n < 44; n++) yield noise(n);
      sentBeforeTheEnd = sent();
    });
    const options = { rowGroupRows: 2 };
    await bucketAt(root, proxy.options).write('t.parquet', stream, { options });
    expect(sentBeforeTheEnd).toBeGreaterThan(PART_BYTES);
    expect(Math.max(...proxy.seen.map(({ bytesSent }) => bytesSent))).toBe(PART_BYTES);
    const bytes = await bytesAt(`${root}/t.parquet`);
    // The store makes the copy under the real name, so each byte is sent once.
    expect(sent()).toBeLessThan(bytes.length + 10_000);
    const file = join(tempFolder(), 't.parquet');
    writeFileSync(file, bytes);
    const script =
      'import sys, pyarrow.parquet as pq; print(pq.read_table(sys.argv[1])["n"].to_pylist())';
    expect(await python(script, file)).toEqual([...Array(44).keys()]);
  });

  it('of Parquet are read only in the columns and row groups that are needed', async () => {
    const [root, proxy] = [s3.place(), await startS3Proxy(s3)];
    const stream = new BatchStream(() => Array.from({ length: 8 }, (_, n) => noise(n)));
    await bucketAt(root, s3.options).write('t.parquet', stream, { options: { rowGroupRows: 1 } });
    const { rows } = bucketAt(root, proxy.options);
    const megabytes = () =>
      proxy.seen.splice(0).reduce((sum, { bytesReceived }) => sum + bytesReceived, 0) / 2 ** 20;
    expect(await rows('t.parquet', { columns: ['n'] })).toHaveLength(8);
    expect(megabytes()).toBeLessThan(0.5);
    expect(await rows('t.parquet', { where: col('n').eq(5) })).toMatchObject([{ n: 5 }]);
    expect(megabytes()).toBeLessThan(1.5);
    await rows('t.parquet');
    expect(megabytes()).toBeGreaterThan(7.9);
  });

  it('are never read half in one version and half in another', async () => {
    const path = `${s3.place()}/t.bin`;
    await put(path, Buffer.alloc(1 << 20, 1));
    const file = await bucketAt(path, s3.options).storage.open(path);
    await put(path, Buffer.alloc(1 << 20, 2));
    await expect(file.read(0, 10)).rejects.toMatchObject(failsWith('READ_FAILED', /was replaced/));
  });
});

describe('a bad network', () => {
  const kindOf = ({ method, key, query, headers }: Seen) =>
    [
      method,
      key.replace(/\.tidemark-.*?\.tmp/, 'staged'),
      ...query.keys(),
      ...['if-match', 'if-none-match'].filter((name) => name in headers),
    ].join();

  it('costs no row and doubles none, whichever request it breaks', async () => {
    const survive = async (fault: (typeof FAULTS)[number]) => {
      const [root, proxy] = [s3.place(), await startS3Proxy(s3)];
      const broken = new Set<string>();
      proxy.rule = (request) => {
        const kind = kindOf(request);
        // An upload's last step may take minutes, so a stall there is waited out for long.
        const isSlow = request.completes || 'x-amz-copy-source' in request.headers;
        if (broken.has(kind) || (isSlow && fault.startsWith('stall'))) return undefined;
        broken.add(kind);
        return fault;
      };
      const timeoutMs = fault.startsWith('stall') ? 300 : undefined;
      const { files, rows, write } = bucketAt(root, { ...proxy.options, timeoutMs }, 'jsonl');
      await write('t.jsonl', [{ n: 0 }]);
      await files.write({ target: 't', commitKey: key(1) }, streamOf([{ n: 1 }]));
      await write('t', [{ n: 2 }]);
      expect(await rows('t'), fault).toEqual([{ n: 1 }, { n: 2 }]);
      await write('t', [{ n: 3 }], { ifExists: 'replace' });
      expect([await rows('t.jsonl'), await rows('t')], fault).toEqual([[{ n: 0 }], [{ n: 3 }]]);
      expect(broken.size).toBeGreaterThan(20);
      expect(await leftovers(root), fault).toEqual([]);
    };
    await Promise.all(FAULTS.map(survive));
  }, 120_000);

  it('is survived in the middle of a large file, on the way up and down', async () => {
    const [path, proxy] = [`${s3.place()}/t.bin`, await startS3Proxy(s3)];
    const faults = ['drop', '503', 'drop the answer', 'cut the body', 'cut the body'] as const;
    let requests = 0;
    proxy.rule = ({ query, headers }) => {
      const isBulk = query.has('partNumber') || 'range' in headers;
      return isBulk && requests++ % 2 === 0 ? faults[(requests >> 1) % faults.length] : undefined;
    };
    const { storage } = bucketAt(path, proxy.options);
    const bytes = randomBytes(2 * PART_BYTES + 5);
    const file = await storage.stage(path);
    await file.write([bytes]);
    await file.seal();
    const hash = createHash('sha256');
    for await (const chunk of storage.stream(file.path)) hash.update(chunk);
    expect(hash.digest('hex')).toBe(createHash('sha256').update(bytes).digest('hex'));
    expect(requests).toBeGreaterThan(2 * faults.length);
  });
});

describe('the promises of a disk', () => {
  it.each(['t.arrow', 't'])('a replace of %s that fails leaves the old rows', async (target) => {
    const [root, proxy] = [s3.place(), await startS3Proxy(s3)];
    const { rows, write } = bucketAt(root, proxy.options, 'arrow');
    await write(target, [{ n: 1 }]);
    const failing = new BatchStream(function* () {
      for (let n = 0; n < 10; n++) yield noise(n);
      throw new Error('the source broke');
    });
    await expect(write(target, failing, { ifExists: 'replace' })).rejects.toThrow('source broke');
    proxy.rule = ({ completes, key }) => (completes && key.endsWith('.arrow') ? '403' : undefined);
    await expect(write(target, [{ n: 2 }], { ifExists: 'replace' })).rejects.toMatchObject(
      failsWith('PERMISSION_DENIED'),
    );
    expect([await rows(target), await leftovers(root)]).toEqual([[{ n: 1 }], []]);
  });

  it('writers at the same time each add their rows and their columns', async () => {
    const root = s3.place();
    const open = () => bucketAt(root, s3.options, 'arrow');
    await Promise.all(['a', 'b', 'c', 'd'].map((name) => open().write('t', [{ [name]: 1 }])));
    const names = (await open().rows('t')).flatMap((row) => Object.keys(row).filter((n) => row[n]));
    expect(names.sort()).toEqual(['a', 'b', 'c', 'd']);
  });

  it('a writer that lost the lock while it was held up cannot undo the next one', async () => {
    const [root, proxy] = [s3.place(), await startS3Proxy(s3)];
    const [slow, quick] = [proxy, s3].map(({ options }) => bucketAt(root, options, 'jsonl'));
    await quick.write('t', [{ n: 1 }]);
    const gate: { open?: () => void; closed?: Promise<void> } = {};
    proxy.rule = ({ completes, key }) => {
      if (completes && /\/part-/.test(key)) gate.closed ??= new Promise((go) => (gate.open = go));
      return gate.closed;
    };
    const late = slow.write('t', [{ n: 2 }], { ifExists: 'replace' }).catch((error) => error);
    await until('the replace is at its last step', () => gate.open);
    await quick.write('t', [{ n: 3 }]);
    gate.open!();
    expect(await late).toMatchObject(failsWith('WRITE_FAILED', /went to another job/));
    expect([await quick.rows('t'), await leftovers(root)]).toEqual([[{ n: 1 }, { n: 3 }], []]);
  }, 60_000);

  it.each([
    ['If-None-Match', (it: Seen) => it.method === 'PUT' && 'if-none-match' in it.headers],
    ['If-Match', (it: Seen) => 'if-match' in it.headers],
    ['If-None-Match on an upload in parts', (it: Seen) => it.completes],
  ])('a store that ignores %s is refused', async (what, isIgnored) => {
    const [root, proxy] = [s3.place(), await startS3Proxy(s3)];
    proxy.rule = (request) => (isIgnored(request) ? 'without conditions' : undefined);
    const { storage, write } = bucketAt(root, proxy.options);
    const refusal = failsWith('UNSUPPORTED', new RegExp(`does not honour ${what},`));
    for (const target of ['t.jsonl', 't']) {
      await expect(write(target, [{ n: 1 }])).rejects.toMatchObject(refusal);
    }
    await expect(storage.swap(`${root}/mark`, '1', async () => true)).rejects.toMatchObject(
      refusal,
    );
    expect([await s3.keys(root), await s3.uploads(root)]).toEqual([[], []]);
  });

  it("another machine's unfinished work is removed once it is a day old", async () => {
    const [root, proxy] = [s3.place(), await startS3Proxy(s3)];
    const staged = (id: number) => `${root}/.tidemark-00000000-7-00000000000${id}.tmp`;
    await put(staged(1), 'rows');
    const upload = { Bucket: s3.bucket, Key: keyOf(staged(2)) };
    const { UploadId } = await s3.client.createMultipartUpload(upload);
    await s3.client.uploadPart({ ...upload, UploadId, PartNumber: 1, Body: 'rows' });
    await s3.client.createMultipartUpload({ Bucket: s3.bucket, Key: keyOf(`${root}/theirs`) });
    const { write } = bucketAt(root, proxy.options);
    await write('a.jsonl', [{ n: 1 }]);
    expect(await leftovers(root)).toHaveLength(3);
    proxy.rule = ({ method }) => (method === 'GET' ? 'years ago' : undefined);
    await write('b.jsonl', [{ n: 1 }]);
    expect(await leftovers(root)).toEqual([keyOf(`${root}/theirs`)]);
  });
});

describe('an error', () => {
  it('names its cause, and shows no key', async () => {
    const root = s3.place();
    await bucketAt(root, s3.options).write('orders.jsonl', [{ n: 1 }]);
    const wrong = { ...s3.options.credentials, secretAccessKey: 'secret-that-is-wrong' };
    const stranger = bucketAt(root, accessAt(s3.port, wrong).options);
    const reader = bucketAt(root, accessAt(s3.port, READER_KEYS).options);
    expect(await reader.rows('orders.jsonl')).toEqual([{ n: 1 }]);
    const cases: [() => Promise<unknown>, string, RegExp][] = [
      [() => stranger.rows('orders.jsonl'), 'AUTHENTICATION_FAILED', /AWS_SECRET_ACCESS_KEY/],
      [
        () => stranger.write('t.jsonl', [{ n: 1 }]),
        'AUTHENTICATION_FAILED',
        /^Cannot \w+ \S*t\.jsonl: /,
      ],
      [() => reader.write('t.jsonl', [{ n: 1 }]), 'PERMISSION_DENIED', /^Cannot write t\.jsonl: /],
      [() => reader.write('t', [{ n: 1 }]), 'PERMISSION_DENIED', /Allow these credentials/],
      [() => reader.rows('order.jsonl'), 'SOURCE_NOT_FOUND', /Did you mean "orders.jsonl"/],
      [() => bucketAt('s3://absent', s3.options).rows('t.jsonl'), 'INVALID_OPTION', /no bucket/],
      [() => reader.write('t.parqet', [{ n: 1 }]), 'INVALID_OPTION', /extension/],
      [() => reader.rows('../t.jsonl'), 'INVALID_OPTION', /outside the root/],
    ];
    for (const [attempt, code, message] of cases) {
      const error = await attempt().catch((thrown: unknown) => thrown);
      expect(error).toMatchObject(failsWith(code, message));
      expect(inspect(error, { depth: 9 })).not.toMatch(/secret-|Signature=/);
    }
  });
});
