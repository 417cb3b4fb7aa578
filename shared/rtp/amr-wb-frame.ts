export class AmrWbError extends Error {
  override readonly name = 'AmrWbError';
}

/** 20 ms of speech. */
export interface AmrWbFrame {
  /** 0-8: the modes from 6.60 to 23.85 kbit/s; 9: comfort noise; 14: lost; 15: no data. */
  readonly type: number;
  /** False if the frame is damaged. */
  readonly good: boolean;
  /** The frame's bits, padded with zeros to whole octets. */
  readonly data: Buffer;
}

export const frameMilliseconds = 20;
/** Also the step of the RTP timestamp. */
export const samplesPerFrame = 320;

const bitsByType = [132, 177, 253, 285, 317, 365, 397, 461, 477, 40, undefined, undefined, undefined, undefined, 0, 0];

export function frameBits(type: number): number {
  const bits = bitsByType[type];
  if (bits === undefined) throw new AmrWbError(`AMR-WB frame type ${type} is reserved`);
  return bits;
}

export function frameOctets(type: number): number {
  return (frameBits(type) + 7) >> 3;
}

export function checkFrame({ type, data }: AmrWbFrame): void {
  const octets = frameOctets(type);
  if (data.length !== octets) {
    throw new AmrWbError(`an AMR-WB frame of type ${type} has ${octets} octets, not ${data.length}`);
  }
}
