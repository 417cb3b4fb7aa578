import type { User } from '../../../shared/actor/directory.ts';
import { writeCell } from '../../../shared/input/csv-cell.ts';
import type { MakeLink } from '../../../shared/security/enrolment.ts';
import type { Import } from './import.ts';

/** A CSV file for a mail merge: each user with the link on which they set their password. */
export function enrolmentSheet(
  users: readonly User[],
  makeLink: MakeLink,
  baseUrl: string,
  emails: Import['emails'],
): string {
  const rows = users.map((user) => {
    const { url, expiresAt } = makeLink(user, baseUrl);
    const email = emails ? [emails.get(user.id) ?? ''] : [];
    return [user.id, user.name ?? '', user.callSign ?? '', url, new Date(expiresAt).toISOString(), ...email]
      .map(writeCell)
      .join(',');
  });
  const header = `id,name,callSign,link,expires${emails ? ',email' : ''}`;
  return `\ufeff${[header, ...rows].join('\r\n')}\r\n`;
}
