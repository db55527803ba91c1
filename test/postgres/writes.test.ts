import { once } from 'node:events';
import { connect, createServer, type AddressInfo } from 'node:net';
import { Field, Schema, TimestampMillisecond } from 'apache-arrow';
import { Decimal128, Double, Long, ObjectId, UUID } from 'bson';
import { batchFromRows, BatchStream, DBWriter } from 'tidemark';
import { Postgres } from 'tidemark/postgres';
import { describe, expect, it, onTestFinished } from 'vitest';
import { failureOf, useTables } from './support.js';

const { server, postgres, psql, write, writer, copy, read, columns, primaryKey } = useTables();
const COMMIT_KEY = '6700000000000000000000aa';
const decimal = (text: string) => Decimal128.fromString(text);

describe('keys', () => {
  it("upserts by the source's key, which a new table gets", async () => {
    await copy('keyed', [
      { _id: 1, a: 'x', b: 'y' },
      { _id: 2, a: 'x' },
    ]);
    await copy('keyed', [{ _id: 1, a: 'new' }, { _id: 3 }]);
    expect(await primaryKey('keyed')).toEqual(['PRIMARY KEY (_id)']);
    expect(await psql('TABLE keyed ORDER BY 1')).toEqual(['1|new|NULL', '2|x|NULL', '3|NULL|NULL']);
  });

  it('keeps every row where a pipeline repeats the key, or the key is null', async () => {
    await copy('unwound', [{ _id: 1, a: [1, 2] }], {}, { pipeline: [{ $unwind: '$a' }] });
    expect(await psql('TABLE unwound ORDER BY 2')).toEqual(['1|1', '1|2']);
    const { notices } = await copy('nulls', [{ _id: null }, { _id: 1 }]);
    expect(notices).toEqual([
      expect.stringMatching(
        /^"public"\."\w+" gets no primary key, since the rows have a null in "_id"/,
      ),
    ]);
    expect(await psql('SELECT count(*) FROM nulls')).toEqual(['2']);
  });

  it("lets no row take another's place under a key that nobody asked for", async () => {
    await psql('CREATE TABLE twins (_id int PRIMARY KEY); INSERT INTO twins VALUES (1)');
    const twice = () =>
      read('twins').pipe(async function* (batches) {
        for await (const batch of batches) yield* [batch, batch];
      });
    expect((await writer('twins_new').write(twice())).notices[0]).toContain('_id 1 more than once');
    expect(await psql('TABLE twins_new')).toEqual(['1', '1']);
    expect((await failureOf(writer('twins').write(twice()))).message).toContain(
      'give the option key',
    );
    expect((await writer('twins', { key: '_id' }).write(twice())).notices[0]).toMatch(
      /later row.*: 1/,
    );
  });

  it('only adds to a table with no index on the key, until the key is given', async () => {
    await psql(
      `CREATE TABLE plain (n serial, _id int, a text); INSERT INTO plain VALUES (7, 1, 'old')`,
    );
    const { notices } = await copy('plain', [{ _id: 2, a: 'added' }]);
    expect(notices[0]).toContain('has no unique index on "_id"');
    await copy('plain', [{ _id: 1, a: 'new' }, { _id: 3 }], { key: '_id' });
    expect(await psql('TABLE plain ORDER BY 2')).toEqual(['7|1|new', '1|2|added', '2|3|NULL']);
  });

  it('takes a nested key once the rows are flat, and refuses a null one', async () => {
    const rows = [
      { c: { id: 1 }, n: 1 },
      { c: { id: 1 }, n: 2 },
    ];
    expect((await failureOf(write('deep', rows, { key: 'c.id' }))).message).toContain(
      'set flatten: true',
    );
    expect((await failureOf(write('deep', rows, { key: 'm' }))).message).not.toContain('flatten');
    await write('deep', rows, { key: 'c.id', flatten: true });
    expect(await psql('SELECT c__id, n FROM deep')).toEqual(['1|2']);
    const error = await failureOf(
      write('deep', [{ c: { id: null } }], { key: 'c.id', flatten: true }),
    );
    expect(error.message).toContain('a null in "c__id"');
  });

  it('finds a key again whatever type its column has come to', async () => {
    const remove = async (...ids: unknown[]) => {
      await write(
        'doomed',
        ids.map((_id) => ({ _id })),
        { ifExists: 'replace' },
      );
      return (await postgres().deleteRows({ target: 'ids', key: ['_id'] }, read('doomed')))
        .rowsDeleted;
    };
    await copy(
      'ids',
      [1, 2, 3, Long.fromString('5000000000')].map((_id) => ({ _id, v: 'old' })),
    );
    expect(await remove(3, 'absent')).toBe(1);
    await copy('ids', [{ _id: 'a', v: 'old' }]);
    await copy('ids', [{ _id: 1, v: 'new' }]);
    expect(await remove(2)).toBe(1);
    expect(await psql('SELECT v FROM ids ORDER BY _id')).toEqual(['old', 'new', 'old']);
  });
});

describe('a replace', () => {
  it('keeps indexes, grants and views, and drops the columns that nothing needs', async () => {
    await copy('kept', [{ _id: 1, shown: 'a', gone: 1, other: 1 }]);
    await psql(`CREATE ROLE analyst; GRANT SELECT ON kept TO analyst;
      CREATE INDEX by_shown ON kept (shown); CREATE VIEW seen AS SELECT shown FROM kept`);
    await copy('kept', [{ _id: 'k', shown: 'b', other: true }], { ifExists: 'replace' });
    expect(await columns('kept')).toEqual(['_id text', 'shown text', 'other boolean']);
    expect(
      await psql(
        `SELECT shown, to_regclass('by_shown'), has_table_privilege('analyst', 'kept', 'SELECT') FROM seen`,
      ),
    ).toEqual(['b|by_shown|t']);
    const { notices } = await write('kept', [{ shown: 'c' }], { ifExists: 'replace' });
    expect(notices[0]).toContain('lost its primary key');
    expect(await psql('TABLE kept')).toEqual(['c']);
  });

  it('sets off no cascade for the rows that stay', async () => {
    await copy('parents', [{ _id: 1 }, { _id: 2 }]);
    await psql(
      `CREATE TABLE notes (id int REFERENCES parents ON DELETE CASCADE); INSERT INTO notes VALUES (1)`,
    );
    await copy('parents', [{ _id: 1 }, { _id: 3 }], { ifExists: 'replace' });
    expect(await psql('TABLE parents ORDER BY 1; TABLE notes')).toEqual(['1', '3', '1']);
    const error = await failureOf(write('parents', [{ _id: 1 }], { ifExists: 'replace' }));
    expect(error.message).toContain('Give the option key');
  });
});

describe('a commit that is repeated', () => {
  const commitKey = COMMIT_KEY;

  it('takes back only its own rows, although it rewrote the table', async () => {
    await write('log', [{ n: 1 }]);
    for (const n of ['a', 'b']) await write('log', [{ n }], { commitKey });
    expect(await psql('TABLE log')).toEqual(['1', '"b"']);
  });

  it("gets past ifExists: 'error' at the table that it made", async () => {
    for (const key of [undefined, 'n']) {
      const target = `first_${key}`;
      for (const n of [1, 1]) await write(target, [{ n }], { commitKey, key, ifExists: 'error' });
      expect(await psql(`TABLE ${target}`)).toEqual(['1']);
    }
  });

  it('stops where its rows cannot be found, with advice that works', async () => {
    await write('moved', [{ n: 1 }], { commitKey });
    await psql('UPDATE moved SET n = n');
    const { message } = await failureOf(write('moved', [{ n: 1 }], { commitKey }));
    await psql(`DELETE FROM moved; ${message.split('then run: ')[1]}`);
    await write('moved', [{ n: 1 }], { commitKey });
    expect(await psql('TABLE moved')).toEqual(['1']);
    await psql('UPDATE moved SET n = n');
    await write('moved', [{ n: 2 }], { commitKey, ifExists: 'replace' });
    expect(await psql('TABLE moved')).toEqual(['2']);
  });

  it('is warned of for a role that may only fill its table', async () => {
    await psql(
      `CREATE ROLE filler LOGIN; CREATE TABLE filled (n int); GRANT SELECT, INSERT ON filled TO filler`,
    );
    await using connection = new Postgres({ uri: server.uri().replace('tester', 'filler') });
    const { notices } = await new DBWriter({ connection, target: 'filled' }).write([{ n: 1 }]);
    expect([notices[0], await psql('TABLE filled')]).toEqual([
      expect.stringContaining('twice'),
      ['1'],
    ]);
  });
});

describe('schema changes', () => {
  it('adds and widens columns, and says so', async () => {
    const id = new ObjectId('65920080000000000000000a');
    await copy('grown', [{ _id: 1, n: 1, ref: id, c: { at: new Date(5) }, none: null }]);
    await psql(
      `COMMENT ON COLUMN grown.n IS E'Pieces\\n%s'`.replace(
        '%s',
        (await psql(`SELECT col_description('grown'::regclass, 2)`))[0]!,
      ),
    );
    const { notices } = await copy('grown', [
      { _id: 2, n: 1.5, ref: 7, c: { at: 'x' }, none: 1, more: true },
    ]);
    expect(notices).toContain('The column "n" of public.grown changed from INT to DOUBLE.');
    expect(notices).toHaveLength(5);
    expect(await psql('TABLE grown ORDER BY 1')).toEqual([
      `1|1|{"$oid": "${id}"}|{"at": {"$date": "1970-01-01T00:00:00.005Z"}}|NULL|NULL`,
      '2|1.5|7|{"at": "x"}|1|t',
    ]);
    expect((await psql(`SELECT col_description('grown'::regclass, 2)`))[0]).toMatch(
      /^Pieces\ntidemark:.*Float/,
    );
  });

  it("writes nothing under onSchemaChange: 'fail', or where a view needs the old type", async () => {
    await copy('fixed', [{ _id: 1, n: 1 }]);
    const wider = [{ _id: 2, n: 'x' }];
    const stopped = await failureOf(copy('fixed', wider, { options: { onSchemaChange: 'fail' } }));
    await psql('CREATE VIEW on_fixed AS SELECT n FROM fixed');
    const held = await failureOf(copy('fixed', wider));
    expect([stopped.code, held.code]).toEqual(['SCHEMA_MISMATCH', 'SCHEMA_MISMATCH']);
    expect(held.message).toContain('on_fixed');
    expect(await psql('TABLE fixed; DROP VIEW on_fixed')).toEqual(['1|1']);
    await copy('fixed', wider);
  });

  it('lets writes that make and alter one table take turns', async () => {
    const values = [1, 'a', 2.5, true];
    await Promise.all(values.map((v, _id) => copy('fresh.raced', [{ _id, v, [`c${_id}`]: 1 }])));
    expect(await psql('SELECT count(v) FROM fresh.raced')).toEqual(['4']);
    expect(await psql(`SELECT tablename FROM pg_tables WHERE schemaname = 'fresh'`)).toEqual([
      'raced',
    ]);
  });

  it('refuses a comment from a later release', async () => {
    await psql(`CREATE TABLE later (n int); COMMENT ON COLUMN later.n IS 'tidemark:{"version":2}'`);
    expect((await failureOf(read('later').toArray())).code).toBe('FORMAT_TOO_NEW');
  });
});

describe("a table of the user's", () => {
  const uuid = '0e0c8a2e-5b1f-4c7e-9d3a-1f2e3d4c5b6a';
  const TYPES = `CREATE TYPE mood AS ENUM ('sad'); CREATE DOMAIN short AS varchar(2)`;
  const cases: [type: string, fits: unknown, shown: string, misfit: unknown][] = [
    ['numeric(10,2)', decimal('1.120'), '1.12', decimal('1.125')],
    ['numeric(10,2)', 0.1, '0.10', 0.125],
    ['integer', new Double(3), '3', 3.5],
    ['smallint', 7, '7', 70_000],
    ['integer', '70', '70', '007'],
    ['real', 0.5, '0.5', 0.1],
    [
      'double precision',
      Long.fromString('9007199254740992'),
      '9.007199254740992e+15',
      Long.fromString('9007199254740993'),
    ],
    ['varchar(3)', 'abc', 'abc', 'abc '],
    ['short', 'ab', 'ab', 'abc'],
    ['mood', 'sad', 'sad', 'glad'],
    ['uuid', new UUID(uuid), uuid, 5],
    ['date', new Date(0), '1970-01-01', new Date(1)],
    ['timestamptz(0)', new Date(1000), '1970-01-01 00:00:01+00', new Date(1500)],
    ['timestamp', '2024-03-01T08:00:00Z', '2024-03-01 08:00:00', 'now'],
    ['integer[]', [1, null], '{1,NULL}', [1.5]],
    ['varchar(2)[]', ['ab'], '{ab}', ['abc']],
    ['boolean', true, 't', 2],
    ['time', '10:00', '10:00:00', new Date(0)],
    ['time', '1:30:00.25 pm', '13:30:00.25', '10:00+02'],
    ['time(0)', '10:00:01', '10:00:01', '10:00:01.5'],
    ['time[]', ['10:00'], '{10:00:00}', ['10:00:00.0000001']],
    ['timetz', '10:00+02', '10:00:00+02', '2024-03-01 10:00+02'],
    ['interval', '1.5 hours', '01:30:00', '0.3 years'],
    ['interval', 'PT0.000001S', '00:00:00.000001', '0.0000001 seconds'],
    ['daterange', '[2024-03-01, 2024-03-05)', '[2024-03-01,2024-03-05)', '[2024-03-01 10:00,)'],
    ['int4range', '[1,2]', '[1,3)', '[1.5,2]'],
    ['date[]', '{2024-03-01}', '{2024-03-01}', '{2024-03-01T10:00}'],
    ['"char"', 'a', 'a', 'ab'],
    ['bit(3)', '101', '101', '1011'],
    ['numeric(4,1)', Long.fromInt(5), '5.0', { a: 1 }],
  ];

  it('keeps its types, and names the row of a value that they would change', async () => {
    await psql(
      [
        TYPES,
        ...cases.map(([type], at) => `CREATE TABLE u${at} (_id int PRIMARY KEY, v ${type})`),
      ].join(';'),
    );
    for (const [at, [type, fits, , misfit]] of cases.entries()) {
      await copy(`u${at}`, [{ _id: 1, v: fits }]);
      const rows = [fits, null, misfit, fits].map((v, row) => ({ _id: 40 + row, v }));
      const error = await failureOf(copy(`u${at}`, rows));
      expect([type, error.code, error.details.id]).toEqual([type, 'VALUE_MISFIT', '42']);
      expect(error.message).toContain('"v" of the row with _id 42');
    }
    const stored = await psql(cases.map((_, at) => `SELECT v FROM u${at}`).join(';'));
    expect(stored).toEqual(cases.map(([, , shown]) => shown));
  });

  it('gets new columns, computes its own, and passes over keys that it cannot hold', async () => {
    await psql(
      `CREATE TABLE mine (_id uuid PRIMARY KEY, n int, twice int GENERATED ALWAYS AS (n * 2) STORED)`,
    );
    await copy('mine', [{ _id: uuid, n: 2, twice: 0, extra: 'x', none: null }]);
    expect(await psql('TABLE mine')).toEqual([`${uuid}|2|4|x`]);
    const keys = new BatchStream(() => [batchFromRows([{ _id: 'no uuid' }, { _id: uuid }])]);
    expect((await postgres().deleteRows({ target: 'mine', key: ['_id'] }, keys)).rowsDeleted).toBe(
      1,
    );
  });
});

describe('what PostgreSQL has no form for', () => {
  const options = { inexact: 'convert' };

  it('refuses NUL at any depth, or replaces it when asked', async () => {
    for (const [at, v] of ['a\0b', { deep: ['a\0b'] }, [1, 'a\0b']].entries()) {
      const { message } = await failureOf(copy(`nul${at}`, [{ _id: 'k', v }]));
      expect(message).toMatch(/"v" of the row with _id k holds text with a NUL.*inexact/);
      const { valuesConverted, notices } = await copy(`nul${at}`, [{ _id: 'k', v }], { options });
      expect([valuesConverted, notices.length]).toEqual([1, 1]);
      expect((await psql(`SELECT v FROM nul${at}`))[0]).toContain('a\uFFFDb');
    }
  });

  it('refuses a date out of range, or stores infinity when asked', async () => {
    const schema = new Schema([new Field('at', new TimestampMillisecond('UTC'), true)]);
    const rows = batchFromRows([{ at: 2n ** 62n }, { at: new Date(-8e15) }], schema);
    expect((await failureOf(writer('dates').write(rows))).message).toContain('outside');
    expect((await writer('dates', { options }).write(rows)).valuesConverted).toBe(2);
    expect(await psql('TABLE dates')).toEqual(['infinity', '-infinity']);
  });

  it('keeps NaN, in columns and within jsonb', async () => {
    await copy('nans', [{ _id: 1, f: NaN, d: decimal('NaN'), deep: { f: NaN } }]);
    expect(await psql(`SELECT f, d, (deep->>'f')::float8 FROM nans`)).toEqual(['NaN|NaN|NaN']);
    expect(await read('nans').toArray()).toEqual([{ _id: 1, f: NaN, d: 'NaN', deep: { f: NaN } }]);
  });

  it('gives long and reserved names columns of their own, and reads them back', async () => {
    const long = 'é'.repeat(40);
    const row = {
      _id: 1,
      [`${long}a`]: 1,
      [`${long}b`]: 2,
      xmin: 3,
      Name: 4,
      name: 5,
      'a"; --': 6,
    };
    expect((await copy('names', [row])).notices).toHaveLength(3);
    expect((await copy('names', [row])).notices).toEqual([]);
    expect(await psql('TABLE names')).toEqual(['1|1|2|3|4|5|6']);
    expect(await read('names').toArray()).toEqual([row]);
    const taken = (await columns('names'))[1]!.split(' ')[0]!;
    expect((await failureOf(copy('names', [{ ...row, [taken]: 0 }]))).message).toContain(
      'would both be',
    );
    expect(() => writer(long)).toThrow('at most 63 bytes');
  });

  it('refuses more than 1,600 columns, at once or over time', async () => {
    const wide = (from: number, count: number) => [
      Object.fromEntries(Array.from({ length: count }, (_, at) => [`c${from + at}`, true])),
    ];
    expect((await failureOf(write('wide', wide(0, 1601)))).code).toBe('LIMIT_EXCEEDED');
    await write('wide', wide(0, 1600));
    expect((await failureOf(write('wide', wide(1600, 1)))).code).toBe('LIMIT_EXCEEDED');
  });

  it('never writes to a catalog or a view', async () => {
    await write('pg_class', [{ n: 1 }]);
    expect(await psql('TABLE public.pg_class; CREATE VIEW a_view AS SELECT 1 AS n')).toEqual(['1']);
    expect((await failureOf(write('pg_catalog.pg_am', [{ n: 1 }]))).code).toBe('INVALID_OPTION');
    expect((await failureOf(write('a_view', [{ n: 1 }]))).code).toBe('UNSUPPORTED');
  });
});

/** The address of a relay to the server, which may change its answers or lose one. */
async function relayed(change: (answer: string) => string | undefined) {
  const address = new URL(server.uri());
  const port = Number(address.port);
  const relay = createServer((client) => {
    const onward = connect(port, '127.0.0.1');
    for (const [from, to] of [
      [client, onward],
      [onward, client],
    ]) {
      from.on('error', () => undefined).on('close', () => to.destroy());
    }
    client.pipe(onward).on('data', (bytes: Buffer) => {
      const answer = change(bytes.toString('latin1'));
      if (answer === undefined) client.destroy();
      else client.write(answer, 'latin1');
    });
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void relay.close());
  address.port = String((relay.address() as AddressInfo).port);
  return `${address}?sslmode=disable`;
}

it('refuses a server that says it is older than 14', async () => {
  const uri = await relayed((answer) => answer.replace(/(?<=server_version\0)\d\d/, '13'));
  await using old = new Postgres({ uri });
  expect(await failureOf(old.check())).toMatchObject({
    code: 'UNSUPPORTED',
    message: expect.stringMatching(/PostgreSQL 13.*needs 14 or later/),
  });
});

it('says how to double no row where the answer to a commit is lost', async () => {
  const uri = await relayed((answer) => (answer.includes('COMMIT\0') ? undefined : answer));
  await using connection = new Postgres({ uri });
  const { message } = await failureOf(write('doubt', [{ n: 1 }], { connection }));
  const [, commitKey] = /run the job again with commitKey: '(\w+)'/.exec(message)!;
  await write('doubt', [{ n: 1 }], { commitKey });
  expect(await psql('TABLE doubt')).toEqual(['1']);
});
