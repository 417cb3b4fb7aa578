import { shortName } from '../../../shared/console/names.ts';

export { fullName as toUri } from '../../../shared/console/names.ts';

/** The shortest name that `toUri` reads back. */
export function toName(uri: string | undefined, domain: string): string {
  return uri === undefined || uri.endsWith('@anonymous.invalid') ? 'somebody' : shortName(uri, domain);
}
