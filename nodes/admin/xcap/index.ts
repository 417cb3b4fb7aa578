import type { FastifyRequest } from 'fastify';
import type { Group, User } from '../../../shared/actor/directory.ts';
import { type Markup, writeXml } from '../../../shared/bodies/xml.ts';
import { groupDocumentPath, groupDocumentType } from '../../../shared/directory/group-document.ts';
import { scopes } from '../../../shared/security/access-token.ts';
import { toIdentity } from '../../../shared/sip/identity.ts';
import { bearerOf } from '../http/access.ts';
import { sendTagged } from '../http/entity-tag.ts';
import { HttpError } from '../http/http-error.ts';
import type { Mount } from '../http/server.ts';
import { groupDocument } from './group.ts';
import { serviceConfiguration } from './service-configuration.ts';
import { ueConfiguration, ueInitialConfiguration } from './ue-configuration.ts';
import { userProfile } from './user-profile.ts';

type Request = FastifyRequest<{ Params: { id?: string; name?: string } }>;

const absent = (): HttpError => new HttpError(404, 'there is no such document');

/** Whole documents, to be read (RFC 4825 8.3). They are changed through the directory. */
export const mountXcap: Mount = (app, { context, access, tag }) => {
  const { config, directory } = context;

  function serve(path: string, type: string, write: (request: Request) => Markup | Promise<Markup>): void {
    app.get(`/xcap/${path}`, async (request: Request, reply) => {
      const xml = writeXml(await write(request));
      return sendTagged(request, reply.type(type), xml, tag(xml));
    });
  }

  /** An operator who is responsible for all groups reads every document. */
  async function readerOf({ raw }: Request, scope: string): Promise<User | 'operator'> {
    const caller = bearerOf(raw) ? await access.caller(raw, 'viewer').catch(() => undefined) : undefined;
    return caller?.groups === 'all' ? 'operator' : access.user(raw, scope);
  }

  async function ownerOf(request: Request): Promise<User> {
    const reader = await readerOf(request, scopes.configuration);
    const id = toIdentity(request.params.id);
    if (reader !== 'operator' && reader.id !== id) throw new HttpError(403, "this is another user's document");
    const user = id && directory.user(id);
    if (!user) throw absent();
    return user;
  }

  function isMember(group: Group, { id }: User): boolean {
    return [group, ...group.constituents.map((one) => directory.group(one))].some((one) => one?.members.has(id));
  }

  serve(`${groupDocumentPath}/:id`, groupDocumentType, async (request) => {
    const reader = await readerOf(request, scopes.groupManagement);
    const id = toIdentity(request.params.id);
    if (!id) throw absent();
    await directory.fetchGroup(id);
    const group = directory.group(id);
    if (directory.groupFailure(id) !== undefined) throw new HttpError(502, 'the group server gave no document');
    if (!group) throw absent();
    if (reader !== 'operator' && !isMember(group, reader)) throw new HttpError(403, 'only its members may read this');
    return groupDocument(context, group);
  });

  serve(
    'org.3gpp.mcptt.user-profile/users/:id/:name',
    'application/vnd.3gpp.mcptt-user-profile+xml',
    async (request) => {
      const user = await ownerOf(request);
      // A user has one profile, with the index 1.
      if (!/^(mcptt-)?user-profile(-1)?(\.xml)?$/.test(request.params.name ?? '')) throw absent();
      return userProfile(context, user);
    },
  );

  serve('org.3gpp.mcptt.ue-config/users/:id/:name', 'application/vnd.3gpp.mcptt-ue-config+xml', async (request) =>
    ueConfiguration(context, await ownerOf(request)),
  );

  serve(
    'org.3gpp.mcptt.service-config/global/service-config.xml',
    'application/vnd.3gpp.mcptt-service-config+xml',
    async (request) => {
      await readerOf(request, scopes.configuration);
      return serviceConfiguration(config);
    },
  );

  // Read before anyone logs in, so it is open, and names no user or group.
  serve('org.3gpp.mcptt.ue-init-config/users/:id/:name', 'application/vnd.3gpp.mcptt-ue-init-config+xml', (request) =>
    ueInitialConfiguration(config, config.admin.url?.replace(/\/$/, '') ?? `${request.protocol}://${request.host}`),
  );
};
