import {
  DBReader,
  DBWriter,
  followAll,
  pairsOf,
  refuseLoop,
  suggest,
  transferAll,
} from '@tidemark/sdk';
import type { ManyOptions, Pair, Sources, SourceSettings } from '@tidemark/sdk';
import { openPlace, type Endpoint, type Place } from '../../input/endpoints.js';
import { targetsAt } from '../../input/many.js';
import { readerOptions } from '../../input/reader.js';
import { checkIncrementalFlags, incrementalCopy } from '../../marks/incremental.js';
import { markName, openStore } from '../../marks/state.js';
import { noteAll } from '../../output/messages.js';
import { withProgress } from '../../output/progress.js';
import { usageError } from '../../usage.js';
import { watchFigures } from '../../watching/figures.js';
import type { CopyFlags } from './flags.js';
import { writeSettings, type CopyJob, type ReadyCopy } from './job.js';
import { ManyReport } from './many-report.js';
import { splitStreamOptions } from './stream-options.js';

type Settings = (pair: Pick<Pair, 'name' | 'source' | 'target'>) => SourceSettings;

/** The end of a database's address, to name a mark after. */
function named(place: Place): Endpoint {
  const source = place.source ?? place.address.replace(/\?.*/s, '').replace(/^.*[/@]/s, '');
  return { ...place, source };
}

/** Reads the flags once, since a file that they name may be a pipe. */
async function settingsFrom(
  { session }: CopyJob,
  [from, to]: [Place, Place],
  flags: CopyFlags,
): Promise<Settings> {
  const { watch, read: options } = flags.follow
    ? splitStreamOptions(from.options)
    : { watch: undefined, read: from.options };
  const { connection, source, ...read } = await readerOptions({ ...named(from), options }, flags);
  const write = writeSettings(to, flags);
  // Made here for their refusals, which would else come once for each source.
  new DBReader({ ...read, connection, source });
  const target = to.connection.targetIn?.(to.source, 'name') ?? 'name';
  new DBWriter({ ...write, connection: to.connection, target });
  return (pair) => {
    if (flags.incremental === undefined) return { read, write, watch };
    const ends: [Endpoint, Endpoint] = [
      { ...from, source: pair.name },
      { ...named(to), source: pair.name },
    ];
    // The addresses alone would not tell two sources apart whose names start alike.
    const own = markName(...ends, [read.where, read.pipeline, pair.name]);
    const name = flags.name === undefined ? own : `${flags.name}.${pair.name}`;
    const { hwm, strategy } = incrementalCopy(
      session,
      ends,
      { ...read, connection, source },
      { ...flags, name },
    )!;
    return { read: { ...read, hwm }, write, strategy };
  };
}

async function ownSettings(job: CopyJob, options: ManyOptions): Promise<Map<string, Settings>> {
  const { session, from, to, conf, sources } = job;
  const own = new Map<string, Settings>();
  const pairs = sources.size > 0 ? await pairsOf(options.from, options.to) : [];
  const known = pairs.map(({ name }) => name);
  for (const [name, flags] of sources) {
    try {
      if (!known.includes(name)) {
        const lacks = `The job has no source ${JSON.stringify(name)}`;
        // A follow picks up sources that do not exist yet.
        if (!job.flags.follow) throw usageError(`${lacks}. ${suggest(name, known)}`);
        noteAll([`${lacks} yet, so its settings apply to nothing. ${suggest(name, known)}`]);
      }
      checkIncrementalFlags(flags, from);
      const source = await openPlace(session, 'read', from, flags.read, conf);
      const target = await openPlace(session, 'write', to, flags.write, conf);
      own.set(name, await settingsFrom(job, [source, target], flags));
    } catch (error) {
      throw Object.assign(error as object, { sourceName: name });
    }
  }
  return own;
}

/** Checks a copy of many sources. */
export async function prepareMany(
  job: CopyJob,
  from: Sources,
  ends: [Place, Place],
): Promise<ReadyCopy> {
  const { session, flags, executor } = job;
  if (flags.commitKey !== undefined) {
    throw usageError('--commit-key is for one source. Copy the one that failed by itself.');
  }
  const options = { from, to: targetsAt(ends[1]), executor, indexes: flags.indexes };
  refuseLoop(options);
  const common = await settingsFrom(job, ends, flags);
  const own = await ownSettings(job, options);
  const settings = (pair: Pair): SourceSettings => (own.get(pair.name) ?? common)(pair);
  const kind = flags.follow ? 'follow' : flags.resume ? 'resume' : undefined;
  const name = kind && (flags.name ?? markName(named(ends[0]), named(ends[1]), ['many', kind]));
  const mark = name === undefined ? undefined : { store: openStore(session, flags), name };

  async function run(): Promise<void> {
    const report = new ManyReport(flags, name, await watchFigures(job, name));
    const result = await withProgress((show) => {
      show({ rows: 0, line: () => report.line() });
      const parts: ManyOptions = {
        ...options,
        settings,
        signal: session.signal,
        onProgress: (progress) => report.note(progress),
      };
      if (!flags.follow) return transferAll({ ...parts, resume: mark });
      report.begin();
      return followAll({ ...parts, checkpoint: mark, onNotice: report.notice.bind(report) });
    });
    await report.end(result);
  }
  return { markName: name, run };
}
