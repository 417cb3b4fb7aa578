import { type Identity, toIdentity } from '../sip/identity.ts';
import { decodeUriPart } from '../sip/uri.ts';
import { keysApplication, keysSelector } from './group-keys.ts';

/** TS 24.481 7.2.10.2. The group ID follows. */
export const groupDocumentPath = 'org.openmobilealliance.groups/global/byGroupID';
const profileName = 'mcptt-user-profile-1.xml';

/** A document under the XCAP root. With no `owner`, the path names a device, and the document is its reader's. */
export type DocumentName =
  | { readonly kind: 'profile' | 'ue-configuration'; readonly owner?: Identity }
  | { readonly kind: 'service-configuration' }
  | { readonly kind: 'group'; readonly group: Identity };

/** What a subscription can select: a document, or a group's keys, which cannot be fetched. */
export type Selected = DocumentName | { readonly kind: 'group-keys'; readonly group: Identity };

/** Undefined if no document has this path. `:` and `@` may be bare or escaped. */
export function documentAt(path: string): Selected | undefined {
  const [application, tree, first = '', second, ...more] = segmentsOf(path);
  if (application === keysApplication) {
    const group = tree === 'global' && /^byGroup(ID)?$/.test(first) ? toIdentity(second) : undefined;
    return group && { kind: 'group-keys', group };
  }
  if (more.length > 0) return undefined;
  switch (`${application}/${tree}`) {
    case 'org.3gpp.mcptt.user-profile/users':
      // A user has one profile, with the index 1.
      return /^(mcptt-)?user-profile(-1)?(\.xml)?$/.test(second ?? '')
        ? { kind: 'profile', owner: toIdentity(first) }
        : undefined;
    case 'org.3gpp.mcptt.ue-config/users':
      return second ? { kind: 'ue-configuration', owner: toIdentity(first) } : undefined;
    case 'org.3gpp.mcptt.service-config/global':
      return first === 'service-config.xml' && second === undefined ? { kind: 'service-configuration' } : undefined;
    case 'org.openmobilealliance.groups/global': {
      // The MCOP client writes byGroup.
      const group = /^byGroup(ID)?$/.test(first) ? toIdentity(second) : undefined;
      return group && { kind: 'group', group };
    }
    default:
      return undefined;
  }
}

/** RFC 5875 4.1: a path that ends in a slash selects a folder's documents. Of all groups, it selects the reader's. */
export function pathsSelectedBy(selector: string, groups: () => readonly Identity[]): string[] {
  if (!selector.endsWith('/')) return [selector];
  if (/\/byGroup(ID)?\/$/.test(selector)) return groups().map((group) => selector + escapeSegment(group));
  const name = selector.includes('.ue-config/')
    ? 'ue-config.xml'
    : selector.includes('.user-profile/')
      ? profileName
      : 'service-config.xml';
  return [selector + name];
}

export function profilePath(user: Identity): string {
  return `org.3gpp.mcptt.user-profile/users/${escapeSegment(user)}/${profileName}`;
}

export function groupPath(group: Identity): string {
  return `${groupDocumentPath}/${escapeSegment(group)}`;
}

export function groupKeysPath(group: Identity): string {
  return `${keysApplication}/global/byGroupID/${escapeSegment(group)}/${keysSelector}`;
}

function escapeSegment(id: Identity): string {
  return encodeURIComponent(id).replace(/%3A|%40/g, decodeURIComponent);
}

/** A client may put the XCAP root, or a slash, before the application's name. */
function segmentsOf(path: string): string[] {
  const segments = path.split('/').map(decodeUriPart);
  return segments.slice(
    Math.max(
      0,
      segments.findIndex((segment) => /^org\.(3gpp|openmobilealliance)\./.test(segment)),
    ),
  );
}
