import { Readable } from 'node:stream';
import type { FastifyReply } from 'fastify';
import { causeOf } from '../../../shared/input/problem.ts';
import { HttpError } from '../http/http-error.ts';
import type { Call, Route, Stream } from './route.ts';

/** A client that takes nothing for this long is cut off, which frees its place. */
const stallTimeout = 120_000;

/** Sends one route's streamed responses. Each ends when its client goes, or when the caller's token no longer holds. */
export function streamSender(definition: Route): (call: Call, reply: FastifyReply, stream: Stream) => FastifyReply {
  const { produces = 'application/octet-stream', maxStreams = Infinity, path } = definition;
  let open = 0;
  return ({ caller, context: { telemetry } }, reply, { content, length, fileName }) => {
    if (open >= maxStreams) {
      telemetry.limitReached('http-streams');
      throw new HttpError(429, `this node serves ${maxStreams} requests for ${path} at a time`, { 'retry-after': '5' });
    }
    // Without the second header, nginx holds server-sent events back.
    void reply.type(produces).header('x-accel-buffering', 'no');
    if (fileName) void reply.header('content-disposition', `attachment; filename="${fileName}"`);
    if (reply.request.method === 'HEAD' || reply.raw.destroyed) return reply.send();
    if (length !== undefined) void reply.header('content-length', length);
    const closed = new AbortController();
    const unwatch = caller.watch(() => reply.raw.destroy());
    open++;
    reply.raw.setTimeout(stallTimeout, () => reply.raw.destroy());
    reply.raw.once('close', () => {
      open--;
      unwatch();
      closed.abort();
    });
    const body = Readable.from(content(closed.signal), { objectMode: false });
    body.on('error', (error) => telemetry.log.warn({ path, cause: causeOf(error) }, 'a response was cut short'));
    return reply.send(body);
  };
}
