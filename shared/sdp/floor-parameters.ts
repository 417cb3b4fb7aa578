import type { FloorParameters } from './description.ts';

/** The grammar of TS 24.380 clause 12 has two digits for a priority; the floor messages have an octet. */
const maxPriorityWritten = 99;
const maxPriority = 255;

/** The parameters of a=fmtp:MCPTT. Clients separate them with `;`, `:` or spaces; unknown ones are ignored. */
export function readFloorParameters(text: string): FloorParameters {
  const values = new Map<string, string | undefined>();
  for (const [, name = '', value] of text.toLowerCase().matchAll(/mc_(\w+)(?: *= *(\w+))?/g)) values.set(name, value);
  const flag = (name: string): true | undefined =>
    (values.has(name) && values.get(name) !== '0' && values.get(name) !== 'false') || undefined;
  const number = (name: string): number | undefined => {
    const value = Number(values.get(name));
    return Number.isInteger(value) && value < 2 ** 32 ? value : undefined;
  };
  return {
    queueing: flag('queueing') ?? flag('queuing'),
    priority: Math.min(number('priority') ?? 0, maxPriority) || undefined,
    granted: flag('granted'),
    implicitRequest: flag('implicit_request'),
    ssrc: number('ssrc'),
    floorSsrc: number('floor_ssrc'),
    noFloorControl: flag('no_floor_ctrl'),
  };
}

export function writeFloorParameters(parameters: FloorParameters): string {
  const written: string[] = [];
  if (parameters.queueing) written.push('mc_queueing');
  if (parameters.priority) written.push(`mc_priority=${Math.min(parameters.priority, maxPriorityWritten)}`);
  if (parameters.granted) written.push('mc_granted');
  if (parameters.implicitRequest) written.push('mc_implicit_request');
  if (parameters.ssrc !== undefined) written.push(`mc_ssrc=${parameters.ssrc}`);
  if (parameters.noFloorControl) written.push('mc_no_floor_ctrl');
  if (parameters.floorSsrc !== undefined) written.push(`mc_floor_ssrc=${parameters.floorSsrc}`);
  return written.join(';');
}
