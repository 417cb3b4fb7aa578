// The map's tiles, from a file and from a server, and the console on a cluster with two admin nodes.
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { crc32, deflateSync } from 'node:zlib';
import Database from 'libsql';
import { afterAll, describe, expect, it, onTestFinished } from 'vitest';
import { apiAt } from '../admin/requests.ts';
import { startTestPlatform } from '../support/platform.ts';
import { button, desk, field, poll, region, shows, sitDown, switchOn, tile, useDesk } from './desk.ts';
import { signedIn } from './page.ts';
import { sampleDirectory, sip } from './stage.ts';

const folder = mkdtempSync(join(tmpdir(), 'mcptt-map-'));
afterAll(() => rmSync(folder, { recursive: true }));

/** One grey pixel. */
function png() {
  const chunk = (type: string, data: Buffer) => {
    const bytes = Buffer.concat([Buffer.alloc(4), Buffer.from(type), data, Buffer.alloc(4)]);
    bytes.writeUInt32BE(data.length);
    bytes.writeUInt32BE(crc32(bytes.subarray(4, -4)), bytes.length - 4);
    return bytes;
  };
  return Buffer.concat([
    Buffer.from('89504e470d0a1a0a', 'hex'),
    chunk('IHDR', Buffer.from('00000001000000010800000000', 'hex')),
    chunk('IDAT', deflateSync(Buffer.from([0, 0x80]))),
    chunk('IEND', Buffer.alloc(0)),
  ]);
}

/** With one tile: the north-east quarter of the world. */
function mbtiles(name: string, format = 'png') {
  const file = join(folder, name);
  const database = new Database(file);
  database.exec(`
    CREATE TABLE metadata (name, value);
    CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data);
    INSERT INTO metadata VALUES ('format', '${format}');
    INSERT INTO tiles VALUES (1, 1, 1, x'${png().toString('hex')}');`);
  database.close();
  return file;
}

const start = (map: object) => startTestPlatform({ roles: ['core', 'admin'], config: { map } });

it('says what is wrong with a file of tiles', async () => {
  const text = join(folder, 'text.mbtiles');
  writeFileSync(text, 'This is not a database, however long it goes on. '.repeat(20));
  await expect(start({ file: join(folder, 'none.mbtiles') })).rejects.toThrow('there is no such file');
  await expect(start({ file: mbtiles('vector.mbtiles', 'pbf') })).rejects.toThrow('it holds vector tiles');
  await expect(start({ file: text })).rejects.toThrow(/^map.file: cannot read .* as MBTiles/);
});

it("relays a tile server's tiles to dispatchers only, keeps them, and does not repeat its key", async () => {
  const asked = [];
  const server = createServer(({ url }, response) => {
    asked.push(url);
    response.writeHead({ '/1/1/0?key=k3y': 200, '/1/0/0?key=k3y': 404 }[url] ?? 500).end(png());
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  const platform = await start({ url: `http://127.0.0.1:${server.address().port}/{z}/{x}/{y}?key=k3y` });
  onTestFinished(() => platform.stop());
  const get = (path: string, token = platform.adminToken) =>
    fetch(`${platform.admin}/console/tiles/${path}`, { headers: { authorization: `Bearer ${token}` } });

  for (let time = 0; time < 2; time++) expect(Buffer.from(await (await get('1/1/0')).arrayBuffer())).toEqual(png());
  const others = [await get('1/0/0'), await get('1/2/0'), await get('1/x/0'), await get('1/1/0', 'wrong')];
  expect(others.map(({ status }) => status)).toEqual([204, 400, 400, 401]);
  expect(asked).toHaveLength(2);
  const failed = await get('1/1/1');
  expect([failed.status, await failed.text()]).toEqual([502, expect.not.stringContaining('k3y')]);
});

describe('on a cluster with two admin nodes', () => {
  useDesk(() => {
    const map = { file: mbtiles('world.mbtiles'), maxZoom: 1, attribution: '<i>Survey office</i>' };
    return { mode: 'cluster', cores: 1, directory: sampleDirectory(), config: { map, location: { keep: '1h' } } };
  });

  it('shows what was done at the other node, and carries on there when its own is killed', async () => {
    const { platform, proxy, page } = desk;
    const second = await platform.start('admin');
    const first = proxy.target;
    proxy.target = second.listening.admin[0];
    const ann = await switchOn('ann');
    ann.location.set({ latitude: 52.52, longitude: 13.405 });
    await sitDown();
    await button('Listen', tile('Fire')).click();
    await tile('Fire').getByRole('button', { name: 'Listen', pressed: true }).waitFor();
    for (const name of ['Operations', 'Fire']) await button(`Pin ${name}`).click();
    await field('Volume of Fire').fill('1.5');
    const atFirst = await signedIn(first, platform.adminToken);
    await poll(async () => (await atFirst.prefer({}, sip('dispatcher'))).stored.volumes).toEqual({
      [sip('fire')]: 1.5,
    });
    await ann.users.requestCallBack();
    await shows('Ann', region('Call-back queue'));
    await page.evaluate(`location.hash = 'messages?user=${sip('ann')}'`);
    await apiAt(first, platform.adminToken)('POST /messages', { to: sip('ann'), text: 'From the first node' });
    await shows('From the first node');

    await page.evaluate(`location.hash = 'map?user=${sip('ann')}'`);
    await shows(/52\.5(200|199)/, region('Selected unit'));
    await shows('<i>Survey office</i>');
    const greyTiles = () =>
      page
        .locator('canvas.leaflet-tile')
        .evaluateAll(
          (all) => all.filter((one) => one.getContext('2d').getImageData(9, 9, 1, 1).data[0] === 0x80).length,
        );
    await poll(greyTiles).toBe(1);

    proxy.target = first;
    await second.kill();
    await shows('Disconnected');
    ann.location.set({ latitude: 52.53, longitude: 13.405 });
    await ann.location.report();
    await shows(/52\.5(300|299)/, region('Selected unit'));
    await shows('Registered as');
    await page.keyboard.press('1');
    await tile('Fire').getByRole('button', { name: 'Listen', pressed: true }).waitFor();
    await button('Call Ann').click();
    await shows('Talk to Ann in private');
    await region('Call-back queue').waitFor({ state: 'detached' });
    await page.keyboard.press('x');
    await poll(() => ann.calls).toEqual([]);

    // The killed node's client stays registered, and must not keep a call from the live one.
    const placing = ann.callUser(sip('dispatcher'), { answerMode: 'manual' });
    await button('Answer').click();
    expect((await placing).state).toBe('active');
    await page.close();

    // Another desk: a browser that has stored nothing.
    desk.page = await desk.browser.newPage();
    await sitDown();
    await poll(() => region('My groups').locator('.select').allTextContents()).toEqual(['Operations', 'Fire']);
    await button('Listen', tile('Fire')).click();
    expect(await field('Volume of Fire').inputValue()).toBe('1.5');
    await desk.page.close();
    await desk.api(`DELETE /registrations/${sip('dispatcher')}`);
  });
});
