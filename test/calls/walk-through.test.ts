// The procedure and the row of CONTRIBUTING.md, added to the running platform.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect } from 'vitest';
import { routes } from '../../actors/routes.ts';
import { packagePath } from '../../shared/system/package.ts';
import { perform, scene } from './stage.ts';

const [procedure, row] = [...readFileSync(packagePath('CONTRIBUTING.md'), 'utf8').matchAll(/^```ts\n(.*?)^```/gms)].map(
  ([, text]) => text,
);
const source = `import { valueNamed } from '../../shared/bodies/unknown-elements.ts';\n${procedure}\nexport const rows = [${row}];`;
mkdirSync(packagePath('.cache'), { recursive: true });
const folder = mkdtempSync(packagePath('.cache/walk-through-'));
afterAll(() => rmSync(folder, { recursive: true }));
writeFileSync(
  join(folder, 'radio-check.ts'),
  source.replace(/from '(\.[^']+)'/g, (_, path) => `from '${packagePath(join('actors/user', path))}'`),
);
routes.push(...(await import(join(folder, 'radio-check.ts'))).rows);

scene(
  "a radio check reaches the other radio, and its sender gets that radio's response",
  { users: { ann: {}, bob: {}, cat: { offline: true } }, timed: true },
  async ({ ann, bob, cat }) => {
    const check = (user) =>
      ann.alert(user, {
        info: `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><mcptt-request-uri>${user}</mcptt-request-uri>
          <anyExt><radio-check>loud and clear?</radio-check></anyExt></mcptt-Params></mcpttinfo>`,
      });
    expect((await check(bob.id)).verdict).toBe('200');
    const message = await bob.next('MESSAGE');
    expect([message.info('mcptt-calling-user-id'), message.info('radio-check')]).toEqual([ann.id, 'loud and clear?']);
    expect((await check(cat)).verdict).toBe('480 the user has no registered client');
    expect((await check('sip:nobody@example.org')).verdict).toBe('404 the called user does not exist');
  },
);

perform();
