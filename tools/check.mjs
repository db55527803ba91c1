// Runs the static checks two at a time, and prints the output of those that fail.
import { exec } from 'node:child_process';

const checks = [
  ['lint', 'eslint --max-warnings 0 .'],
  ['types', 'tsc'],
  ['format', 'prettier --check --cache --log-level warn .'],
  ['imports', 'tsx tools/check-imports.ts'],
  ['api', 'tsx tools/api-report.ts'],
];

async function drain() {
  for (let check = checks.shift(); check; check = checks.shift()) {
    const [name, command] = check;
    await new Promise((done) => {
      exec(command, { maxBuffer: 1 << 26 }, (error, stdout, stderr) => {
        console.log(`${name}: ${error ? `failed\n${stdout}${stderr}` : 'ok'}`);
        if (error) process.exitCode = 1;
        done();
      });
    });
  }
}

await Promise.all([drain(), drain()]);
