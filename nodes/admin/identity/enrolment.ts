import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { User } from '../../../shared/actor/directory.ts';
import { personName, shortName } from '../../../shared/console/names.ts';
import { digestsOf } from '../../../shared/directory/digests.ts';
import { hasSamplePassword } from '../../../shared/directory/sample-passwords.ts';
import { userFrom } from '../../../shared/directory/views.ts';
import { enrolmentPath, readEnrolmentCode } from '../../../shared/security/enrolment.ts';
import type { Sessions } from '../../../shared/security/sessions.ts';
import { userPartOf } from '../../../shared/sip/identity.ts';
import { publicUrl } from '../http/client-address.ts';
import type { AdminContext } from '../http/server.ts';
import { formOf, queryOf } from './forms.ts';
import { enrolmentPage, type Html, messagePage, minPasswordLength, pageHeaders } from './pages.ts';

const spentPage = messagePage(
  'This link no longer works',
  'It has been used, replaced by a newer one, or has expired. Ask your administrator for a new link.',
  ['Open the radio', 'radio/'],
);

const send = (reply: FastifyReply, status: number, { text }: Html): FastifyReply =>
  reply.code(status).headers(pageHeaders).send(text);

/** The page on which a person sets their password. Opening it changes nothing, since chat programs open links too. */
export function serveEnrolment(app: FastifyInstance, context: AdminContext, sessions: Sessions, secret: Buffer): void {
  const { clock, config, directory, telemetry } = context;
  const codeOf = (request: FastifyRequest): string => queryOf(request).get('code') ?? '';
  const nameOf = ({ id }: User): string => shortName(id, config.domain);

  async function invitedUser(request: FastifyRequest): Promise<User | undefined> {
    await directory.refreshBriefly();
    const link = readEnrolmentCode(secret, directory, codeOf(request));
    if (!link || link.issuedAt + config.identity.enrolmentLifetime < clock.now()) return undefined;
    return link.issuedAt >= ((await sessions.read(link.user.id))?.linksFrom ?? 0) ? link.user : undefined;
  }

  function formFor(request: FastifyRequest, user: User, problem?: string): Html {
    const action = `${publicUrl(config, request.raw)}${enrolmentPath}?code=${codeOf(request)}`;
    return enrolmentPage(action, user.name ?? nameOf(user), nameOf(user), problem);
  }

  function problemWith(user: User, password: string, repeat: string): string | undefined {
    if (password !== repeat) return 'The two passwords differ.';
    if (password.length < minPasswordLength) return `The password needs ${minPasswordLength} characters or more.`;
    if (password.length > 256) return 'The password may have at most 256 characters.';
    const name = userPartOf(user.sipId);
    const after = userFrom({ id: user.id, sipId: user.sipId, digests: digestsOf(user, config.domain, password) });
    if (after.digest(name, 'SHA-256') === user.digest(name, 'SHA-256'))
      return 'Choose a password other than your present one.';
    const isObvious = new Set(password).size < 4 || [name, user.name].includes(password);
    return isObvious || hasSamplePassword(after, config.domain) ? 'This password is too easy to guess.' : undefined;
  }

  app.get(enrolmentPath, async (request, reply) => {
    const user = await invitedUser(request);
    return user ? send(reply, 200, formFor(request, user)) : send(reply, 410, spentPage);
  });

  app.post(enrolmentPath, async (request, reply) => {
    const user = await invitedUser(request);
    if (!user) return send(reply, 410, spentPage);
    const form = formOf(request);
    const password = form.get('password') ?? '';
    const problem = problemWith(user, password, form.get('repeat') ?? password);
    if (problem) return send(reply, 400, formFor(request, user, problem));

    const { changed } = await directory.change(personName(user), (draft) => {
      // Checked again within the change, so that of two who use one link at once, only one sets the password.
      const record = readEnrolmentCode(secret, directory, codeOf(request)) && draft.get('user', user.id);
      if (record) draft.put('user', user.id, { ...record, digests: digestsOf(user, config.domain, password) });
    });
    if (changed.length === 0) return send(reply, 410, spentPage);
    // Otherwise the link would work again if an admin put the old password back, or removed the new one.
    await sessions.update(user.id, (account) => (account.linksFrom = Math.floor(clock.now()) + 1));
    telemetry.log.info({ user: user.id }, 'enrolled');
    telemetry.events.emit({ type: 'enrolled', user: user.id });

    const hint = `?user=${encodeURIComponent(nameOf(user))}`;
    const links: [string, string][] = [['Open the radio', `radio/${hint}`]];
    if (user.role) links.unshift(['Open the console', `./${hint}`]);
    return send(reply, 200, messagePage('Your password is set', `Log in as ${nameOf(user)}.`, ...links));
  });
}
