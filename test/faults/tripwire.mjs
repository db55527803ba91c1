// A plugin for the job under test. It prints a line when the job takes its mark, and at each save
// that follows a commit.
// With KILL_BEFORE_SAVE=n it kills the job when the target has committed its nth window.
import { writeSync } from 'node:fs';
import { HWMStore } from '../../dist/index.js';

let saves = -1;
let commitKey;

function before({ args: [hwm] }) {
  if (hwm.commitKey === commitKey) return;
  commitKey = hwm.commitKey;
  if (String(++saves) === process.env.KILL_BEFORE_SAVE) process.kill(process.pid, 'SIGKILL');
  writeSync(1, 'step\n');
}

export default { name: 'tripwire', hooks: [(hook) => void hook(HWMStore, 'set', { before })] };
