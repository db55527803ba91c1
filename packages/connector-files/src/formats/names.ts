import { TidemarkError } from '@tidemark/sdk';

export const FORMATS = [
  'parquet',
  'arrow',
  'arrows',
  'jsonl',
  'jsonl.gz',
  'json',
  'json.gz',
  'bson',
  'bson.gz',
] as const;

/** A file format, named as its extension. `arrows` is the Arrow IPC stream format. */
export type FileFormat = (typeof FORMATS)[number];

const BY_EXTENSION = new Map<string, FileFormat>([
  ...FORMATS.map((format) => [format, format] as const),
  ['ndjson', 'jsonl'],
  ['ndjson.gz', 'jsonl.gz'],
  ['feather', 'arrow'],
  ['ipc', 'arrow'],
]);

const FOREIGN = new Map(
  Object.entries({
    csv: 'CSV',
    tsv: 'TSV',
    txt: 'plain text',
    xls: 'Excel',
    xlsx: 'Excel',
    ods: 'OpenDocument',
    avro: 'Avro',
    orc: 'ORC',
    xml: 'XML',
    yaml: 'YAML',
    yml: 'YAML',
    sqlite: 'SQLite',
    zip: 'ZIP',
    tar: 'tar',
    tgz: 'tar',
    zst: 'Zstandard',
    bz2: 'bzip2',
    xz: 'xz',
    gz: 'gzip around anything but JSON and BSON',
  }),
);

export function formatNamed(name: string): FileFormat | undefined {
  return BY_EXTENSION.get(name.toLowerCase().replace(/^\./, ''));
}

/** The format that a file's extension stands for. */
export function formatOf(fileName: string): FileFormat | undefined {
  return formatNamed(/\.([a-z]+(\.gz)?)$/i.exec(fileName)?.[1] ?? '');
}

/** Refuses, by name, a well-known format that is not ours. */
export function refuseForeignFormat(fileName: string): void {
  const [, inner = '', outer = ''] = /(?:\.(\w+))?\.(\w+)$/.exec(fileName.toLowerCase()) ?? [];
  const format = (outer === 'gz' && FOREIGN.get(inner)) || FOREIGN.get(outer);
  if (!format) return;
  throw new TidemarkError(
    'UNSUPPORTED',
    `${fileName}: Tidemark does not read or write ${format}. Use .parquet, .arrow, .jsonl, .json or .bson, or end the name with / for a folder.`,
  );
}

export function holdsColumns(format: FileFormat): format is 'parquet' | 'arrow' | 'arrows' {
  return format === 'parquet' || format === 'arrow' || format === 'arrows';
}

/** Whether a format is rows and nothing else, so that one output may follow another. */
export function isSequence(format: FileFormat): boolean {
  return /^(jsonl|bson)/.test(format);
}

/** The format of a pipe, by its first bytes. What has no signature is taken for JSON. */
export function sniffFormat(head: Buffer): FileFormat {
  const start = head.toString('latin1', 0, 6);
  if (start.startsWith('PAR1')) return 'parquet';
  return start === 'ARROW1' || start.startsWith('\xff\xff\xff\xff') ? 'arrow' : 'jsonl';
}
