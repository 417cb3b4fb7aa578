import { join } from 'node:path';
import { expect, it } from 'vitest';
import { missingFrom } from './key-table.ts';
import { openAdmin, sip } from './node.ts';
import { apiAt } from './requests.ts';

// After adding a route: npx vitest run test/admin/openapi.test.ts -u
const pinned = join(import.meta.dirname, '../fixtures/api-routes.txt');

async function described() {
  const node = await openAdmin();
  const { body: document, text } = await node.api('GET /openapi.json');
  const operations = Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ ...operation, path, method: method.toUpperCase() })),
  );
  return { ...node, document, text, operations };
}

it('keeps every route and query parameter that it has had', async () => {
  const names = (await described()).operations.flatMap(({ method, path, operationId, parameters }) => [
    `${method} ${path} ${operationId}`,
    ...parameters.filter((one) => one.in === 'query').map(({ name }) => `${method} ${path} ?${name}`),
  ]);
  expect(missingFrom(names, pinned)).toEqual([]);
  await expect(`${names.sort().join('\n')}\n`).toMatchFileSnapshot(pinned);
});

it('resolves every reference, declares every path parameter, and names each operation once', async () => {
  const { document, text, operations } = await described();
  const references = [...text.matchAll(/"\$ref":"([^"]*)"/g)].map(([, pointer]) => pointer);
  expect(references.length).toBeGreaterThan(operations.length);
  for (const pointer of references) expect(document).toHaveProperty(pointer.slice(2).split('/'));
  for (const { path, parameters } of operations) {
    const declared = parameters.filter((one) => one.in === 'path').map(({ name }) => `{${name}}`);
    expect(declared).toEqual(path.match(/\{\w+\}/g) ?? []);
  }
  expect(new Set(operations.map(({ operationId }) => operationId)).size).toBe(operations.length);
});

it('asks for the token on every route', async () => {
  const { url, operations } = await described();
  for (const { method, path } of operations) {
    for (const wrong of ['', 'wrong']) {
      const { status, headers } = await apiAt(url, wrong)(`${method} ${path.replace(/\{\w+\}/g, sip('ann'))}`);
      expect([path, status, headers.get('www-authenticate')]).toEqual([path, 401, expect.stringMatching(/^Bearer/)]);
    }
  }
});
