import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { compileFunction } from 'node:vm';
import ts from 'typescript';
import { describe, expect, it } from 'vitest';
import * as hooks from '@tidemark/hooks';

const fixture = fileURLToPath(new URL('fixtures/decorated.ts', import.meta.url));

describe.each([true, false])('with experimentalDecorators: %s', (experimentalDecorators) => {
  const options = { experimentalDecorators, target: ts.ScriptTarget.ES2022 };

  function evaluate(source: string): { run(): unknown } {
    const exports = {};
    const code = ts.transpile(source, { ...options, module: ts.ModuleKind.CommonJS });
    compileFunction(code, ['exports', 'require'])(exports, () => hooks);
    return exports as { run(): unknown };
  }

  it('makes slots of instance, static and overriding methods', () => {
    expect(evaluate(readFileSync(fixture, 'utf8')).run()).toEqual([21, 11, 'TILL']);
  });

  it.each([
    ['class A { @slot get size() { return 1; } }', 'public methods'],
    ['class A { @slot @slot run() {} }', 'given twice'],
    ['@supportHooks class A { run() {} }', 'has no slots'],
    ['class A { @slot run() {} } hook(A, "run", { before() {} })', 'use @supportHooks'],
  ])('refuses %s', (source, message) => {
    const imports = 'import { hook, slot, supportHooks } from "hooks";';
    expect(() => evaluate(imports + source)).toThrow(message);
  });

  it('compiles right hooks and no wrong one', () => {
    const program = ts.createProgram([fixture], {
      ...options,
      strict: true,
      types: ['node'],
      lib: ['lib.es2022.d.ts'],
      module: ts.ModuleKind.NodeNext,
    });
    const problems = program.getSemanticDiagnostics(program.getSourceFile(fixture));
    expect(problems.map((one) => ts.flattenDiagnosticMessageText(one.messageText, ' '))).toEqual(
      [],
    );
  });
});
