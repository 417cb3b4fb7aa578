import type { User } from '../../../shared/actor/directory.ts';
import { writeCell } from '../../../shared/input/csv-cell.ts';
import type { MakeLink } from '../../../shared/security/enrolment.ts';

/** A CSV file for a mail merge: each user with the link on which they set their password. */
export function enrolmentSheet(users: readonly User[], makeLink: MakeLink, baseUrl: string): string {
  const rows = users.map((user) => {
    const { url, expiresAt } = makeLink(user, baseUrl);
    return [user.id, user.name ?? '', user.callSign ?? '', url, new Date(expiresAt).toISOString()]
      .map(writeCell)
      .join(',');
  });
  return `\ufeff${['id,name,callSign,link,expires', ...rows].join('\r\n')}\r\n`;
}
