// Why the adapter does not use drachtio-srf's Srf object (docs/drachtio.md). When a new version of the library makes
// one of these fail, that reason has gone.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import Srf from 'drachtio-srf';
import { expect, it } from 'vitest';

/** Connects an Srf to a server that sends `bytes`, in a process of its own, and returns how that process ended. */
function receive(bytes: string) {
  const program = `
    const server = require('node:net').createServer((socket) => socket.end(${JSON.stringify(bytes)}));
    server.listen(0, '127.0.0.1', () => {
      const srf = new (require('drachtio-srf'))().on('error', () => {}).on('close', () => process.exit(0));
      srf.connect({ host: '127.0.0.1', port: server.address().port, secret: 'x' });
    });`;
  return promisify(execFile)(process.execPath, ['-e', program], { cwd: import.meta.dirname }).catch((error) => error);
}

it('joins two digest challenges on one line', () => {
  const message = new Srf.SipMessage('SIP/2.0 401 Unauthorized\r\nCall-ID: a\r\n\r\n');
  message.set('WWW-Authenticate', 'Digest algorithm=MD5').set('WWW-Authenticate', 'Digest algorithm=SHA-256');
  expect(message.toString()).toContain('Digest algorithm=MD5,Digest algorithm=SHA-256');
});

it('prints a message that it cannot parse, credentials included', async () => {
  const frame = '1|sip|network|0|udp|127.0.0.1|5060|0|t||\r\nREGISTER  sip:a SIP/2.0\r\nAuthorization: private\r\n\r\n';
  expect((await receive(`${frame.length}#${frame}`)).stderr).toContain('Authorization: private');
});

it('ends the process on a frame that it cannot read', async () => {
  expect(await receive('no length#')).toMatchObject({ code: 1, stderr: expect.stringContaining('missing length') });
});
