import { readFileSync, readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { TidemarkError } from '../base/errors.js';
import type { HWM, HWMLease } from '../ports/mark-store.js';

let machine: string | undefined;

/** Names the set of processes in which this one's pid has a meaning. */
function thisMachine(): string {
  try {
    machine ??= `${readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim()} ${readlinkSync('/proc/self/ns/pid')}`;
  } catch {
    machine = process.platform;
  }
  return machine;
}

export function leaseFor(owner: string, milliseconds: number): HWMLease {
  const expiresAt = new Date(Date.now() + milliseconds).toISOString();
  return { owner, host: hostname(), machine: thisMachine(), pid: process.pid, expiresAt };
}

/** A killed process keeps its pid until a parent asks how it ended, which in a container may be never. */
function isUnreaped(pid: number): boolean {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
    return stat[stat.lastIndexOf(')') + 2] === 'Z';
  } catch {
    return false;
  }
}

function isKnownDead(lease: HWMLease): boolean {
  if (lease.host !== hostname() || lease.machine !== thisMachine()) return false;
  try {
    process.kill(lease.pid, 0);
    return isUnreaped(lease.pid);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ESRCH';
  }
}

/** Whether the run that took this lease may be alive. */
export function isAlive(lease: HWMLease | undefined): boolean {
  return lease !== undefined && Date.parse(lease.expiresAt) > Date.now() && !isKnownDead(lease);
}

/** Throws `MARK_LOCKED` if a run that may be alive holds the mark. */
export function throwIfHeld(hwm: HWM | undefined): void {
  if (!hwm?.lease || !isAlive(hwm.lease)) return;
  const { name, lease } = hwm;
  throw new TidemarkError(
    'MARK_LOCKED',
    `Another run holds the mark ${JSON.stringify(name)}: process ${lease.pid} on ${lease.host}. Wait for it to finish. If it has died, the mark is free at ${lease.expiresAt}.`,
    { retryable: true, details: { name, pid: lease.pid, host: lease.host } },
  );
}
