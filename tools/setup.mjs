// Installs and builds whatever is out of date. Plain JavaScript, as it runs before any install.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const PNPM = 'pnpm@10.34.9';

function run(command) {
  // Progress goes to stderr, so that the output of `npm start` is the job's alone.
  const { status } = spawnSync(command, { shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) {
    console.error(`Set-up failed at: ${command}`);
    process.exit(1);
  }
}

function filesUnder(path) {
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path).flatMap((name) => filesUnder(join(path, name)));
}

function whenChanged(inputs, stamp, action) {
  const hash = createHash('sha256');
  for (const file of inputs.flatMap(filesUnder)) hash.update(file).update(readFileSync(file));
  const digest = hash.digest('hex');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return;
  action();
  writeFileSync(stamp, digest);
}

whenChanged(['pnpm-lock.yaml'], 'node_modules/.installed', () => {
  console.error('Installing dependencies...');
  run(`npx --yes ${PNPM} install --frozen-lockfile --ignore-scripts --reporter=append-only`);
});

const sources = readdirSync('packages').map((name) => join('packages', name, 'src'));
const built = 'node_modules/.built';
if (!existsSync('dist') && existsSync(built)) writeFileSync(built, '');
whenChanged([...sources, 'package.json', 'tsup.config.ts'], built, () => {
  console.error('Building...');
  run('npm run --silent prepare');
});
