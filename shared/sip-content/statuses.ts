/** An enhanced status (TS 24.282 14.2). Only the code is sent, so clients and server must share the list. */
export interface StatusCode {
  readonly code: number;
  readonly text: string;
}

export const defaultStatuses: readonly StatusCode[] = [
  { code: 1, text: 'Available' },
  { code: 2, text: 'En route' },
  { code: 3, text: 'On scene' },
  { code: 4, text: 'Transporting' },
  { code: 5, text: 'Returning' },
  { code: 6, text: 'Out of service' },
];

export function statusText(statuses: readonly StatusCode[], code: number): string {
  return statuses.find((status) => status.code === code)?.text ?? `Status ${code}`;
}
