// The two readable forms of an export: a page, and a table for a spreadsheet.
import { writeCell } from '../../../shared/input/csv-cell.ts';

export interface ReportRow {
  readonly id: string;
  readonly time: string;
  readonly utc: string;
  readonly type: string;
  readonly user: string;
  readonly userName: string;
  readonly group: string;
  readonly groupName: string;
  readonly call: string;
  readonly description: string;
  /** The path of its WAV file in the archive. */
  readonly file: string;
}

const columns = [
  'id',
  'time',
  'utc',
  'type',
  'user',
  'userName',
  'group',
  'groupName',
  'call',
  'description',
  'file',
] as const;

/** The byte order mark makes a spreadsheet read UTF-8. */
export const csvHead = `\ufeff${columns.join(',')}\r\n`;

export function csvRow(row: ReportRow): string {
  return `${columns.map((column) => writeCell(row[column].replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, ' '))).join(',')}\r\n`;
}

function escaped(text: string): string {
  return text.replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

export function htmlHead(facts: readonly (readonly [string, string])[], gaps: readonly string[]): string {
  const warning = gaps.length === 0 ? '' : `<p><strong>The history has gaps in this period:</strong></p>`;
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Radio history</title>
<style>
body { font: 14px system-ui, sans-serif; margin: 2rem }
table { border-collapse: collapse; margin-bottom: 1.5rem }
th, td { border-bottom: 1px solid #ccc; padding: 0.3rem 0.8rem 0.3rem 0; text-align: left; vertical-align: top; unicode-bidi: isolate }
td:first-child { white-space: nowrap }
</style>
<h1>Radio history</h1>
<table>${facts.map(([label, text]) => `<tr><th>${label}<td>${escaped(text)}`).join('\n')}</table>
${warning}${gaps.map((gap) => `<p>${escaped(gap)}</p>\n`).join('')}<table>
<tr><th>Time<th>Who<th>Group<th>What happened<th>Speech
`;
}

export function htmlRow({ time, user, userName, group, groupName, description, file }: ReportRow): string {
  const cells = [time, userName || user, groupName || group, description].map((text) => `<td>${escaped(text)}`);
  return `<tr>${cells.join('')}<td>${file && `<a href="${escaped(file)}">Listen</a>`}\n`;
}

export function htmlEnd(events: number, recordings: number): string {
  return `</table>\n<p>Events: ${events}. Recordings: ${recordings}. To check the files: <code>sha256sum -c SHA256SUMS</code></p>\n`;
}
