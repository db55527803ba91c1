import { verify } from '@tidemark/sdk';
import { endpointOf, loadConf, openPlace } from '../input/endpoints.js';
import { sourcesAt } from '../input/many.js';
import { PIPE } from '../input/pipes.js';
import { counted, grouped, note, noteAll } from '../output/messages.js';
import { duration, withProgress, secondsSince } from '../output/progress.js';
import type { Session } from '../session.js';
import { usageError } from '../usage.js';
import type { VerifyFlags } from '../verify/flags.js';
import { verifyJob } from '../verify/job.js';
import { verifyMany } from '../verify/many.js';
import { DifferenceList, resultJson, THEY_DIFFER, verdict } from '../verify/report.js';

export async function verifyCommand(
  session: Session,
  from: string,
  to: string,
  flags: VerifyFlags,
): Promise<void> {
  const started = performance.now();
  if (to === PIPE) throw usageError('Only the source can be standard input. Name the copy.');
  const conf = await loadConf(flags.conf, [from, to]);
  const source = await openPlace(session, 'read', from, flags.read, conf);
  const target = await openPlace(session, 'write', to, flags.write, conf);
  const many = await sourcesAt([source, target], flags.exclude, session.signal);
  if (many) return verifyMany(session, many, [source, target], flags);
  const job = await verifyJob(endpointOf(source, from), endpointOf(target, to), flags);
  const list = new DifferenceList(flags.json === true);
  const result = await withProgress((onProgress) =>
    verify({
      ...job,
      signal: session.signal,
      onProgress,
      onDifferences(differences) {
        // Set now, as the reader of standard output may close the pipe before the end.
        session.exitCode = THEY_DIFFER;
        return list.add(differences);
      },
    }),
  );

  session.exitCode = result.equal ? 0 : THEY_DIFFER;
  const seconds = secondsSince(started);
  if (flags.json) return list.end({ ...resultJson(result), seconds });
  noteAll(result.notices);
  const { sourceRows, targetRows, comparedAs } = result;
  const rows = counted(sourceRows, comparedAs === 'documents' ? 'document' : 'row');
  note(`Compared ${rows} with ${grouped(targetRows)} in ${duration(seconds)}: ${verdict(result)}.`);
}
