import type { User } from '../../shared/actor/directory.ts';
import { talksEncrypted } from '../../shared/actor/encryption.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { domainOf, type Identity, toIdentity } from '../../shared/sip/identity.ts';
import { header, type SipRequest } from '../../shared/sip/message.ts';
import { escapeUriPart, parseUri } from '../../shared/sip/uri.ts';
import { CallFailure } from './call-failure.ts';
import type { Iwf, IwfSettings } from './iwf.ts';

type Context = Pick<Iwf, 'config' | 'directory' | 'settings'>;

export type RadioPriority = 'emergency' | 'normal';

/** What a gateway's INVITE asks for. */
export interface Dialled {
  readonly target: Identity;
  readonly type: 'private' | 'prearranged' | 'chat';
  readonly commencement: IwfSettings['commencement'];
  /** Absent: as the radio user's emergency state stands. */
  readonly priority: RadioPriority | undefined;
  readonly implicitFloor: boolean;
  readonly encrypt: boolean;
  readonly pushToTalk: IwfSettings['pushToTalk'];
}

/** A gateway writes its own address or ours as the host, so a name is also tried in our domain, and as a number. */
function candidates(uri: string, domain: string): Identity[] {
  const user = parseUri(uri)?.user?.split(';')[0];
  const written = toIdentity(uri);
  const local = user === undefined ? [] : [`sip:${escapeUriPart(user).replace('%2B', '+')}@${domain}`, `tel:${user}`];
  return [written, ...local.map(toIdentity)].filter((id) => id !== undefined);
}

/** The radio user that a From URI names. */
export function radioUserOf({ config, directory }: Context, from: string): User | undefined {
  const users = candidates(from, config.domain).map((id) => directory.user(id));
  return users.find((user) => user?.homedIn === 'iwf' && !user.disabled);
}

async function targetOf({ config, directory }: Context, uri: string): Promise<Identity> {
  const ids = candidates(uri, config.domain);
  const isPartners = (id: Identity): boolean => config.partners.some(({ domain }) => domain === domainOf(id));
  const known = (): Identity | undefined =>
    ids.find((id) => directory.user(id) ?? directory.group(id) ?? isPartners(id));
  const local = ids.find((id) => domainOf(id) === config.domain);
  if (!known() && local) await directory.fetchGroup(local);
  const target = known();
  if (!target) throw new CallFailure((local && directory.groupFailure(local)) ?? 404, 'no user or group has that name');
  return target;
}

/** RFC 3261 20.26. */
export function priorityOf(request: SipRequest): RadioPriority | undefined {
  const value = header(request, 'Priority')?.toLowerCase();
  return value === 'emergency' || value === 'normal' ? value : undefined;
}

/** Whatever a header can ask for, a parameter of the Request-URI can too: many gateways can only dial. */
export async function readDialled(iwf: Context, request: SipRequest, content: SipContent): Promise<Dialled> {
  const { settings, directory } = iwf;
  const parameters = parseUri(request.uri)?.parameters;
  function choice<const Value extends string>(name: string, ...values: Value[]): Value | undefined {
    const written = parameters?.get(name)?.toLowerCase();
    const value = values.find((each) => each === written);
    if (written !== undefined && value === undefined)
      throw new CallFailure(400, `the parameter ${name} takes ${values.join(' or ') || 'no value'}`);
    return value;
  }
  const flag = (name: string): boolean => choice(name, '') !== undefined;

  const target = await targetOf(iwf, request.uri);
  const type = directory.group(target)?.type ?? choice('type', 'private', 'prearranged', 'chat') ?? 'private';
  const asked = content.privAnswerMode === 'auto' ? 'forced' : content.answerMode;
  if (flag('encrypt') && type !== 'private' && !talksEncrypted(directory, target))
    throw new CallFailure(488, 'the group is not encrypted');
  const priorities = [choice('priority', 'emergency', 'normal'), priorityOf(request)];
  return {
    target,
    type,
    commencement: choice('commencement', 'auto', 'manual', 'forced') ?? asked ?? settings.commencement,
    priority: priorities.includes('emergency') ? 'emergency' : priorities.find(Boolean),
    implicitFloor: flag('talk') || settings.implicitFloor,
    encrypt: flag('encrypt') || settings.encrypt,
    pushToTalk: choice('ptt', 'voice', 'dtmf') ?? settings.pushToTalk,
  };
}
