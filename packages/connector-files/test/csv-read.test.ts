import { mkdirSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { formatSchema } from '@tidemark/bson-arrow';
import type { ReadRequest } from '@tidemark/sdk';
import { describe, expect, test } from 'vitest';
import { failsWith, key, lake } from './support.js';

async function parse(
  content: string | Uint8Array,
  options: Record<string, unknown> = {},
  { source = 'a.csv', ...request }: Partial<ReadRequest> = {},
) {
  const { put, read } = lake();
  put(source, content);
  const stream = read(source, { options, ...request });
  const rows = await stream.toArray();
  return { rows, report: stream.report, notices: stream.report.notices.join('\n') };
}

/** The values of a column of these cells, beside another column. */
async function column(cells: string[], options = {}, delimiter = ',') {
  const quoted = (cell: string) => (cell.includes(delimiter) ? `"${cell}"` : cell);
  const lines = ['v', ...cells.map(quoted)].map((cell) => `${cell}${delimiter}x\n`);
  const { rows, notices } = await parse(lines.join(''), options);
  return { values: rows.map((row) => row.v), notices };
}

const at = (text: string) => new Date(text);
const latin1 = (text: string) => Buffer.from(text, 'latin1');

describe('ways to save one table', () => {
  const PLAIN = 'id,name,price\n1,Zoë,1.5\n2,Ann Lee,20.25\n';
  const ROWS = [
    { id: 1, name: 'Zoë', price: 1.5 },
    { id: 2, name: 'Ann Lee', price: 20.25 },
  ];
  const utf16 = (text: string) => Buffer.from(text, 'utf16le');
  const GERMAN = PLAIN.replaceAll(',', ';').replaceAll('.', ',');

  test.each<[string, string | Uint8Array, RegExp?]>([
    ['plain', PLAIN],
    ['CRLF', PLAIN.replaceAll('\n', '\r\n')],
    ['CR', PLAIN.replaceAll('\n', '\r')],
    ['no last line break', PLAIN.trim()],
    ['a byte-order mark', `\ufeff${PLAIN}`],
    ['UTF-16 with tabs', utf16(`\ufeff${PLAIN.replaceAll(',', '\t')}`)],
    ['UTF-16, big-endian', utf16(`\ufeff${PLAIN}`).swap16()],
    ['UTF-16 with no mark', utf16(PLAIN)],
    ['Windows-1252', latin1(PLAIN), /read as windows-1252.*"Zoë"/],
    ['semicolons and decimal commas', GERMAN],
    ['a sep= line', `sep=;\r\n${GERMAN}`],
    ['bars', PLAIN.replaceAll(',', '|')],
    ['a space after each comma', PLAIN.replaceAll(',', ', ')],
    ['a delimiter at each end', PLAIN.replaceAll('\n', ',\n')],
    ['all in quotes', PLAIN.replace(/[^,\n]+/g, '"$&"')],
    ['all but the header in quotes', PLAIN.replace(/(?<=\n.*)[^,\n]+/g, '"$&"')],
    ['empty lines', `\n${PLAIN.replaceAll('\n', '\n\n')}`],
    ['empty rows', `${PLAIN},,\n,,\n`, /nothing but delimiters \(2\)/],
    ['a title', `Sales, 2024\n\n${PLAIN}`, /found on line 3/],
    ['a padded title', `Sales;;\n;;\n${GERMAN}`, /found on line 3/],
    ['comments', `# made today\n# by us\n${PLAIN}`, /found on line 3/],
  ])('%s', async (_name, content, notice = /^$/) => {
    const { rows, notices } = await parse(content);
    expect(rows).toEqual(ROWS);
    expect(notices).toMatch(notice);
  });

  test('gzip', async () => {
    expect((await parse(gzipSync(PLAIN), {}, { source: 'a.csv.gz' })).rows).toEqual(ROWS);
  });
});

test('Windows-1252 has its own signs, and another code page must be named', async () => {
  const western = await parse(latin1('a,b\ncaf\xe9,5 \x80\n'));
  expect(western.rows).toEqual([{ a: 'café', b: '5 €' }]);
  const russian = latin1('a,b\n\xcc\xee\xf1\xea\xe2\xe0,1\n');
  await expect(parse(russian)).rejects.toMatchObject(
    failsWith('MALFORMED_DATA', /in doubt.*"Москва" in windows-1251/),
  );
  expect((await parse(russian, { encoding: 'windows-1251' })).rows).toEqual([
    { a: 'Москва', b: 1 },
  ]);
  const damaged = Buffer.concat([Buffer.from('a,b\né,1\n'), latin1('\xe9,2\n')]);
  await expect(parse(damaged)).rejects.toMatchObject(failsWith('MALFORMED_DATA', /^Line 3 /));
});

test('quotes hold delimiters, line breaks and quotes, and tell empty text from null', async () => {
  const { rows } = await parse('a,b\n"x,\r\ny ""z""",\n"",5" disk\n"Big" deal,"12"\n');
  expect(rows).toEqual([
    { a: 'x,\r\ny "z"', b: null },
    { a: '', b: '5" disk' },
    { a: '"Big" deal', b: '12' },
  ]);
});

test('rows and characters stay whole across the chunks of a long file', async () => {
  const text = (n: number) => `${'潮'.repeat(n % 50)}\r\n"${n}"`;
  const count = 30_000;
  const lines = Array.from({ length: count }, (_, n) => `${n},"${text(n).replaceAll('"', '""')}"`);
  const { rows } = await parse(`n,s\r\n${lines.join('\r\n')}`);
  expect(rows).toHaveLength(count);
  expect(rows.filter((row, n) => row.n !== n || row.s !== text(n))).toEqual([]);
});

describe('inference', () => {
  test.each<[string[], unknown[], string?]>([
    [
      ['1', '-2', ' 3 '],
      [1, -2, 3],
    ],
    [
      ['1', '9007199254740993'],
      [1n, 9007199254740993n],
    ],
    [
      ['1', '2.5', '1.2E+7', '.5', '-inf'],
      [1, 2.5, 1.2e7, 0.5, -Infinity],
    ],
    [
      ['1,234.50', '12,34,567.25', '7'],
      [1234.5, 1234567.25, 7],
    ],
    [
      ['(1,234.50)', '0.25-', '−3.5'],
      [-1234.5, -0.25, -3.5],
    ],
    [['1.234,5', '1\u202f234,5', '-0,25'], [1234.5, 1234.5, -0.25], ';'],
    [["1'234.50"], [1234.5], ';'],
    [
      ['0.12345678901234567891', '1.5'],
      ['0.12345678901234567891', '1.50000000000000000000'],
    ],
    [
      ['TRUE', 'false'],
      [true, false],
    ],
    [
      ['2024-03-01', '2024/12/25'],
      [at('2024-03-01'), at('2024-12-25')],
    ],
    [
      ['01/02/2024', '25/12/2024'],
      [at('2024-02-01'), at('2024-12-25')],
    ],
    [
      ['1/2/2024', '12/25/2024 5:30 PM'],
      [at('2024-01-02'), at('2024-12-25T17:30Z')],
    ],
    [['1.2.2024'], [at('2024-02-01')]],
    [
      ['1 Mar 2024', 'March 2, 2024'],
      [at('2024-03-01'), at('2024-03-02')],
    ],
    [['2024-03-01 08:00:00.250+01'], [at('2024-03-01T07:00:00.250Z')]],
    [[`ObjectId(${key(1)})`], [key(1)]],
    [
      ['[1,2]', '[]'],
      [[1, 2], []],
    ],
  ])('%j', async (cells, values, delimiter = ',') => {
    expect(await column(cells, {}, delimiter)).toEqual({ values, notices: '' });
  });

  test.each([
    [['01234', '99501']],
    [['12345678901234567890', '1']],
    [['+4722334455']],
    [['12E3']],
    [['555 123 456']],
    [['192.168.100.200', '10.100.100.101']],
    [['10,20,30']],
    [['1.2.3']],
    [['2024-02-30']],
    [['$12', '15%']],
    [['NA', 'None']],
    [['{a: 1}']],
  ])('%j stays text', async (cells) => {
    for (const delimiter of ',;') {
      expect(await column(cells, {}, delimiter)).toEqual({ values: cells, notices: '' });
    }
  });

  test.each<[string[], RegExp, object?, unknown[]?]>([
    [['01/02/2024'], /day or the month first/, { dateOrder: 'mdy' }, [at('2024-01-02')]],
    [['1/2/24'], /short year/, { dateOrder: 'dmy' }, [at('2024-02-01')]],
    [['1,234'], /decimal mark/, { decimalMark: 'point' }, [1234]],
    [['1,5'], /decimal mark/, { decimalMark: 'comma' }, [1.5]],
    [['NA', '2'], /line 2 has "NA"/, { nullValues: 'NA' }, [null, 2]],
    [['1', '#DIV/0!'], /line 3 has "#DIV/, { nullValues: ['#DIV/0!'] }, [1, null]],
    [['13/01/2024', '01/13/2024'], /some the month/],
    [['2024-03-01 08:00:00.123456'], /finer than a millisecond/],
  ])('%j is in doubt', async (cells, notice, options, values) => {
    expect(await column(cells)).toEqual({ values: cells, notices: expect.stringMatching(notice) });
    if (options) expect(await column(cells, options)).toEqual({ values, notices: '' });
  });

  test('one column settles the order of dates for another', async () => {
    const { rows } = await parse('a,b\n01/02/2024,25/12/2024\n');
    expect(rows).toEqual([{ a: at('2024-02-01'), b: at('2024-12-25') }]);
  });

  test('the last cell of the last file counts', async () => {
    const { path, put, rows } = lake();
    mkdirSync(path('d'));
    put('d/1.csv', `zip,n\n${'99501,1\n'.repeat(20_000)}`);
    put('d/2.csv', 'n;zip;more\n2.5;01234;x\n');
    const all = await rows('d');
    expect(all[0]).toEqual({ zip: '99501', n: 1, more: null });
    expect(all.at(-1)).toMatchObject({ zip: '01234', more: 'x' });
  });
});

describe('headers', () => {
  test("mongoimport's types and dots", async () => {
    const { put, read, rows } = lake();
    put(
      'a.csv',
      'zip.string(),n.int64(),a.b.double(),a.c.auto(),ok.boolean(),p.decimal(),bin.binary(hex),' +
        'go.date(Jan 2 2006),ms.date_ms(dd/MM/yyyy HH:mm),ora.date_oracle(YYYY.MM.DD)\n' +
        '12345,007,3,x,1,1.10,0aff,Mar 1 2024,02/03/2024 08:30,2024.03.04\n',
    );
    expect(await rows('a.csv')).toEqual([
      {
        ...{ zip: '12345', n: 7n, a: { b: 3, c: 'x' }, ok: true, p: '1.10' },
        ...{ bin: new Uint8Array([10, 255]), go: at('2024-03-01') },
        ...{ ms: at('2024-03-02T08:30Z'), ora: at('2024-03-04') },
      },
    ]);
    expect(formatSchema((await read('a.csv').toTable()).schema)).toMatch(/b: DOUBLE/);
  });

  test('empty, repeated and prose names', async () => {
    const { rows, notices } = await parse(',a,a,No.,excl. VAT,__proto__.x\n1,2,3,4,5,6\n');
    expect(JSON.stringify(rows)).toBe(
      '[{"column_1":1,"a":2,"a_2":3,"No.":4,"excl. VAT":5,"__proto__":{"x":6}}]',
    );
    expect(notices).toMatch(/more than one column "a"/);
  });

  test('none', async () => {
    expect((await parse('1,x\n2,y\n')).notices).toMatch(/looks like data/);
    expect((await parse('1,x\n', { header: false })).rows).toEqual([
      { column_1: 1, column_2: 'x' },
    ]);
    expect((await parse('')).rows).toEqual([]);
    expect((await parse('a,b\n')).rows).toEqual([]);
  });

  test('a schema, columns and a limit', async () => {
    const text = 'a,b,c\n007,12,x\n8.0,13,y\n';
    const { rows } = await parse(text, {}, { schema: 'a INT, b STRING', limit: 1 });
    expect(rows).toEqual([{ a: 7, b: '12' }]);
    expect((await parse(text, {}, { columns: ['c'] })).rows).toEqual([{ c: 'x' }, { c: 'y' }]);
    await expect(parse(text, {}, { columns: ['cc'] })).rejects.toMatchObject(
      failsWith('UNKNOWN_COLUMN'),
    );
  });
});

describe('broken rows', () => {
  test.each([
    ['a,b\n1,x\n2,y,z\n3,w\n', 'MALFORMED_DATA', /^Line 3 .* has 3 cells/, '2,y,z'],
    ['a,b\n1,x\n2,"y\n3,w\n', 'MALFORMED_DATA', /^Line 3 .* never closed/, '2,"y'],
    ['a.int32(),b\n1,x\ntwo,y\n3,w\n', 'VALUE_MISFIT', /"two" .* on line 3/, 'two,y'],
  ])('%j', async (text, code, message, kept) => {
    await expect(parse(text)).rejects.toMatchObject(failsWith(code, message));
    const dropped = await parse(text, { mode: 'drop' });
    expect(dropped.rows.map((row) => row.a)).toEqual([1, 3]);
    expect(dropped.report.rowsDropped).toBe(1);
    const { rows } = await parse(text, { mode: 'permissive' });
    expect(rows.flatMap((row) => row._corrupt_record ?? [])).toEqual([kept]);
  });

  test('a short row is filled, with a notice', async () => {
    const { rows, notices } = await parse('a,b\n1,x\n2\n3,y\n');
    expect(rows[1]).toEqual({ a: 2, b: null });
    expect(notices).toMatch(/fewer cells .*line 3/);
  });
});

test('a cell under no name is not lost where the sample has none', async () => {
  const content = `a,b,\n${`1,${'x'.repeat(1000)},\n`.repeat(5000)}1,x,note\n`;
  const { rows, notices } = await parse(content, { sampleSize: 1 });
  expect(rows.at(-1)).toEqual({ a: 1, b: 'x', column_3: 'note' });
  expect(notices).toContain('widened');
});
