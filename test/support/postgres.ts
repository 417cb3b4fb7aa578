// A private PostgreSQL server on loopback.
import { execFile, execFileSync } from 'node:child_process';
import { chownSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import pg from 'pg';
import { searchPath } from '../../scripts/peers.js';
import { Child, freePort } from './servers.ts';

/** Whom to run PostgreSQL as, if the tests run as root, which it refuses. */
export function unprivilegedUser() {
  if (process.getuid?.() !== 0) return undefined;
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'])));
  return { uid: uid!, gid: gid! };
}

function unprivileged(...words: string[]): [string, string[]] {
  const user = unprivilegedUser();
  const dropping = user ? ['setpriv', `--reuid=${user.uid}`, `--regid=${user.gid}`, '--clear-groups'] : [];
  const [command, ...rest] = [...dropping, ...words];
  return [command!, rest];
}

/** `settings` are such as `fsync=on`. Without that, it survives the death of its processes but not of the machine. */
export async function startPostgres(settings: string[] = []) {
  const port = await freePort();
  const folder = mkdtempSync(join(tmpdir(), 'mcptt-postgres-'));
  const user = unprivilegedUser();
  if (user) chownSync(folder, user.uid, user.gid);
  const initdb = unprivileged('initdb', '-D', folder, '-U', 'mcptt', '-A', 'trust', '-E', 'UTF8', '--no-locale', '-N');
  await promisify(execFile)(...initdb, { cwd: folder, env: { PATH: searchPath } });
  const options = ['listen_addresses=127.0.0.1', `port=${port}`, 'unix_socket_directories=', 'fsync=off', ...settings];
  const launch = () =>
    new Child(
      ...unprivileged('postgres', '-D', folder, ...options.flatMap((option) => ['-c', option])),
      /ready to accept connections/,
    );
  const urlOf = (database: string) => `postgres://mcptt@127.0.0.1:${port}/${database}`;
  let databases = 0;
  const server = {
    url: urlOf('postgres'),
    port,
    child: launch(),
    /** The URL of a new, empty database. */
    async fresh() {
      const name = `history_${++databases}`;
      const client = new pg.Client(server.url);
      await client.connect();
      await client.query(`create database ${name}`).finally(() => client.end());
      return urlOf(name);
    },
    /** With no checkpoint, so that the next start recovers from the log. */
    async crash() {
      server.child.process.kill('SIGQUIT');
      await server.child.exited;
    },
    async start() {
      await (server.child = launch()).started;
    },
    async stop() {
      await server.crash();
      rmSync(folder, { recursive: true, force: true });
    },
  };
  await server.child.started;
  return server;
}
