import { isLoopback } from '../../../shared/address/ip.ts';
import { child, children, element, readXml, writeXml, type XmlElement } from '../../../shared/bodies/xml.ts';
import { type Identity, toIdentity } from '../../../shared/sip/identity.ts';
import { ClientError } from '../api/errors.ts';
import { authenticatedFetch, type HttpRequest, readBody, reasonOf } from '../api/http.ts';
import type { Settings } from '../api/options.ts';

/** One of the user's groups. */
export interface GroupInfo {
  readonly id: string;
  readonly name?: string;
  /** These two are absent for a group whose document is another system's. */
  readonly type?: 'prearranged' | 'chat';
  readonly encrypted?: boolean;
}

const maxDocument = 4 * 2 ** 20;

/** The groups in a user profile (TS 24.484 8.3). */
export async function fetchProfile(
  settings: Settings,
  root: string,
  path: string,
): Promise<(GroupInfo & { id: Identity })[]> {
  const profile = await fetchDocument(settings, root, path, { method: 'GET' });
  return children(child(child(profile, 'OnNetwork'), 'MCPTTGroupInfo'), 'entry').flatMap((entry) => {
    const id = toIdentity(child(entry, 'uri-entry')?.text);
    return id ? { id, name: child(entry, 'display-name')?.text } : [];
  });
}

/** A group's document without its members (TS 24.481 6.3.16). */
export async function fetchGroup(settings: Settings, root: string, path: string): Promise<Omit<GroupInfo, 'id'>> {
  const request = element('request', {}, element('get-excluding-memberlist'));
  const text = writeXml(element('document', { xmlns: 'urn:3gpp:ns:mcpttGMOP:1.0' }, request));
  const body = { type: 'application/vnd.3gpp.GMOP+xml', text };
  const service = child(await fetchDocument(settings, root, path, { method: 'POST', body }), 'list-service');
  const isTrue = (name: string, absent: string): boolean => /^(true|1)$/.test(child(service, name)?.text ?? absent);
  return {
    name: child(service, 'display-name')?.text,
    type: isTrue('on-network-invite-members', 'false') ? 'prearranged' : 'chat',
    encrypted: isTrue('protect-media', 'true'),
  };
}

/** Rejects with ClientError. */
async function fetchDocument(
  settings: Settings,
  notifiedRoot: string,
  path: string,
  request: HttpRequest,
): Promise<XmlElement> {
  const { xcapRoot: root = notifiedRoot, accessToken: token, username, password = '', servers } = settings;
  try {
    const url = new URL(root.replace(/\/?$/, '/') + path);
    const isExposed = url.protocol !== 'https:' && !isLoopback(url.hostname.replace(/[[\]]/g, ''));
    if (isExposed && settings.xcapRoot === undefined && servers.some(({ transport }) => transport === 'tls')) {
      throw new Error('SIP is under TLS and this address is not; give xcapRoot to use it all the same');
    }
    const credentials = token === undefined ? { username, password } : { token };
    const response = await authenticatedFetch(url, credentials, { ...request, ca: settings.tls?.ca });
    const body = await readBody(response, maxDocument);
    if (!response.ok) throw new Error(`${response.status} ${response.statusText}`);
    return readXml(body);
  } catch (cause) {
    throw new ClientError('unreachable', `No document from ${root}: ${reasonOf(cause)}`, { cause });
  }
}
