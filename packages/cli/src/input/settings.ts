import { usageError } from '../usage.js';
import { fileText, isDocument, parseLiteral } from './arguments.js';

/** Options by their keys, as typed. Connectors interpret both keys and values. */
export type Settings = Map<string, unknown>;
export type Side = 'read' | 'write';

const PREFIX = /^spark\.mongodb\.(?:(read|write)\.)?/i;

/** A key without its Spark prefix, in lower case. */
export function bareKey(key: string): string {
  return key.replace(PREFIX, '').toLowerCase();
}

/** The `KEY=VALUE` arguments of `--read` or `--write`. */
export function flagSettings(side: Side, pairs: readonly string[] = []): Settings {
  const settings: Settings = new Map();
  for (const pair of pairs) {
    const [, key, value] = /^\s*([^=\s]+)\s*=(.*)$/s.exec(pair) ?? [];
    if (!key) throw usageError(`--${side} takes KEY=VALUE, not ${JSON.stringify(pair)}.`);
    if ([...settings.keys()].some((earlier) => bareKey(earlier) === bareKey(key)))
      throw usageError(`--${side} sets ${key} twice. Keep one.`);
    if (isForOtherSide(key, side))
      throw usageError(`${key} is not a ${side} option. Move it out of --${side}.`);
    settings.set(key, value);
  }
  return settings;
}

function isForOtherSide(key: string, side: Side): boolean {
  return (PREFIX.exec(key)?.[1]?.toLowerCase() ?? side) !== side;
}

/** Whether a key of a Spark configuration is about something other than MongoDB. */
export function isForeign(key: string): boolean {
  return /^spark\.(?!mongo)/i.test(key);
}

/** One side's part of a configuration file. A side's own key beats a shared one, and a flag beats both. */
export function confSettings(conf: Settings, side: Side, flags: Settings): Settings {
  const rank = (key: string): number => (!PREFIX.test(key) ? 2 : PREFIX.exec(key)![1] ? 1 : 0);
  const winners = new Map<string, [string, unknown]>();
  for (const [key, value] of [...conf].sort(([a], [b]) => rank(a) - rank(b))) {
    if (!isForeign(key) && !isForOtherSide(key, side)) winners.set(bareKey(key), [key, value]);
  }
  for (const key of flags.keys()) winners.delete(bareKey(key));
  return new Map(winners.values());
}

/** Removes a key, however it is spelt, and returns its value. */
export function takeSetting(settings: Settings, name: string): string | undefined {
  const entry = [...settings].find(([key]) => bareKey(key) === name);
  if (entry) settings.delete(entry[0]);
  return entry && String(entry[1]);
}

/** Reads `--conf`: a file like spark-defaults.conf, Java properties, or one JSON object. */
export async function readConf(path: string): Promise<Settings> {
  return parseConf(await fileText('--conf', path), path);
}

function jsonSetting(value: unknown, place: string): unknown {
  if (value === null || value === undefined)
    throw usageError(`${place} is null. Give it a value, or leave it out.`);
  // To a setting, 10.0 is the number 10 and not a BSON double.
  return (value as { _bsontype?: string })._bsontype === 'Double' ? Number(value) : value;
}

export function parseConf(text: string, name: string): Settings {
  if (/^\s*(?:[{[]|\/[/*])/.test(text)) {
    const object = parseLiteral(name, text);
    if (!isDocument(object)) throw usageError(`${name} must hold one JSON object of settings.`);
    const entries: [string, unknown][] =
      object instanceof Map ? [...object] : Object.entries(object);
    return new Map(entries.map(([key, value]) => [key, jsonSetting(value, `${name}: ${key}`)]));
  }
  const settings: Settings = new Map();
  const lines = text.split('\n').map((line) => line.trim());
  for (let index = 0; index < lines.length; index++) {
    let line = lines[index]!;
    const place = `${name}, line ${index + 1}`;
    if (line === '' || /^[#!]/.test(line)) continue;
    while (line.endsWith('\\')) line = line.slice(0, -1) + (lines[++index] ?? '');
    const [, key, value = ''] = /^([\w.-]+)(?:\s*[=:]|\s)\s*(.*)$/s.exec(line) ?? [];
    // The line itself is not shown, since it may hold a password.
    if (!key) throw usageError(`${place}: Expected KEY=VALUE or KEY VALUE.`);
    const unescaped = value
      .replace(/^"([^"]*)"$|^'([^']*)'$/, '$1$2')
      .replace(/\\([\\:=#!])/g, '$1');
    if ((settings.get(key) ?? unescaped) !== unescaped)
      throw usageError(`${place}: ${key} is set twice. Keep one.`);
    settings.set(key, unescaped);
  }
  return settings;
}
