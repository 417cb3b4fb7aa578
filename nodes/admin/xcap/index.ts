import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Group, User } from '../../../shared/actor/directory.ts';
import { child, type Markup, readXml, writeXml, XmlError } from '../../../shared/bodies/xml.ts';
import { scopes } from '../../../shared/security/access-token.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { configurationDocument, documentTypes, entityTagOf } from '../../../shared/xcap/documents.ts';
import { groupDocument, mayReadGroup } from '../../../shared/xcap/group.ts';
import { documentAt, type DocumentName } from '../../../shared/xcap/selector.ts';
import { serviceConfiguration } from '../../../shared/xcap/service-configuration.ts';
import { bearerOf } from '../http/access.ts';
import { sendTagged } from '../http/entity-tag.ts';
import { HttpError } from '../http/http-error.ts';
import type { Mount } from '../http/server.ts';
import { ueInitialConfiguration } from './initial-configuration.ts';

const absent = (): HttpError => new HttpError(404, 'there is no such document');
const groupOperationType = 'application/vnd.3gpp.gmop+xml';

/** Whole documents, to be read (RFC 4825 8.3). They are changed through the directory. */
export const mountXcap: Mount = (app, { context, access }) => {
  const { config, directory } = context;

  /** An operator who is responsible for all groups reads every document. */
  async function readerOf({ raw }: FastifyRequest, scope: string): Promise<User | 'operator'> {
    const caller = bearerOf(raw) ? await access.caller(raw, 'viewer').catch(() => undefined) : undefined;
    return caller?.groups === 'all' ? 'operator' : access.user(raw, scope);
  }

  async function readGroup(request: FastifyRequest, id: Identity): Promise<{ group: Group; reader?: Identity }> {
    const reader = await readerOf(request, scopes.groupManagement);
    await directory.fetchGroup(id);
    const group = directory.group(id);
    if (directory.groupFailure(id) !== undefined) throw new HttpError(502, 'the group server gave no document');
    if (!group) throw absent();
    if (reader === 'operator') return { group };
    if (!mayReadGroup(directory, group, reader.id)) throw new HttpError(403, 'only its members may read this');
    return { group, reader: reader.id };
  }

  async function read(request: FastifyRequest, name: DocumentName): Promise<Markup> {
    if (name.kind === 'group') return groupDocument(context, (await readGroup(request, name.group)).group);
    const reader = await readerOf(request, scopes.configuration);
    if (name.kind === 'service-configuration') return serviceConfiguration(config);
    if (reader !== 'operator' && reader.id !== (name.owner ?? reader.id)) {
      throw new HttpError(403, "this is another user's document");
    }
    const user = reader === 'operator' ? name.owner && directory.user(name.owner) : reader;
    if (!user) throw absent();
    return configurationDocument(context, name.kind, user);
  }

  app.get('/xcap/*', async (request, reply) => {
    const name = nameOf(request);
    return send(request, reply.type(documentTypes[name.kind]), await read(request, name));
  });

  // TS 24.481 6.3.16: a group document without its members.
  app.addContentTypeParser(groupOperationType, { parseAs: 'buffer', bodyLimit: 16_384 }, (_request, body, done) =>
    done(null, body),
  );
  app.post('/xcap/*', async (request, reply) => {
    const name = nameOf(request);
    if (name.kind !== 'group') throw new HttpError(405, 'this document can only be read with GET', { allow: 'GET' });
    const { group, reader } = await readGroup(request, name.group);
    requireRetrieval(request.body);
    return reply.type(documentTypes.group).send(writeXml(groupDocument(context, group, { reader })));
  });

  // Read before anyone logs in, so it is open, and names no user or group.
  app.get('/xcap/org.3gpp.mcptt.ue-init-config/users/:id/:name', (request, reply) => {
    const url = config.admin.url?.replace(/\/$/, '') ?? `${request.protocol}://${request.host}`;
    return send(
      request,
      reply.type('application/vnd.3gpp.mcptt-ue-init-config+xml'),
      ueInitialConfiguration(config, url),
    );
  });
};

function nameOf({ url }: FastifyRequest): DocumentName {
  const name = documentAt(url.replace(/\?.*/, ''));
  if (!name || name.kind === 'group-keys') throw absent();
  return name;
}

function send(request: FastifyRequest, reply: FastifyReply, document: Markup): FastifyReply {
  return sendTagged(request, reply, writeXml(document), `"${entityTagOf(document)}"`);
}

function requireRetrieval(body: unknown): void {
  if (!Buffer.isBuffer(body)) throw new HttpError(415, 'send the body as application/vnd.3gpp.GMOP+xml');
  try {
    const root = readXml(body);
    if (child(child(root, 'request') ?? root, 'get-excluding-memberlist')) return;
  } catch (error) {
    throw error instanceof XmlError ? new HttpError(400, error.message) : error;
  }
  throw new HttpError(400, 'the only group operation that is served is get-excluding-memberlist');
}
