import { existsSync, readFileSync } from 'node:fs';

const STATUS = '/proc/self/status';

/** The most memory that this process has had resident. */
export function peakBytes(): number {
  // On Linux, maxRSS starts from the parent's size, which would hide a small child's own.
  if (!existsSync(STATUS)) return process.resourceUsage().maxRSS * 1024;
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(STATUS, 'utf8'))![1]) * 1024;
}
