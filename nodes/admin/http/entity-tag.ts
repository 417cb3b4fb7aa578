import { createHmac } from 'node:crypto';
import type { FastifyReply, FastifyRequest } from 'fastify';

export type Tagger = (content: string) => string;

/** Keyed, because a user's tag covers its password digests, and a plain hash would let a reader test guesses. */
export function tagger(key: Buffer): Tagger {
  return (content) => `"${createHmac('sha256', key).update(content).digest('base64url').slice(0, 22)}"`;
}

/** Whether If-Match or If-None-Match names the tag. A proxy that compresses makes tags weak, so `W/` is ignored. */
export function matchesTag(header: string | undefined, tag: string | undefined): boolean {
  if (header === undefined || tag === undefined) return false;
  return header.split(',').some((item) => ['*', tag].includes(item.trim().replace(/^W\//, '')));
}

/** Sends the content, or 304 to a reader that has it. */
export function sendTagged(request: FastifyRequest, reply: FastifyReply, content: string, tag: string): FastifyReply {
  const unchanged = ['GET', 'HEAD'].includes(request.method) && matchesTag(request.headers['if-none-match'], tag);
  return unchanged ? reply.header('etag', tag).code(304).send() : reply.header('etag', tag).send(content);
}
