import { encodeAmrWbFile } from '../rtp/amr-wb-file.ts';
import { frameOctets } from '../rtp/amr-wb-frame.ts';

/** Of the nine AMR-WB speech modes (TS 26.201). */
export const bitRates = [6600, 8850, 12_650, 14_250, 15_850, 18_250, 19_850, 23_050, 23_850];

export const highestMode = bitRates.length - 1;

export const fileMagic = encodeAmrWbFile([]);

const comfortNoise = 9;
const speechLost = 14;

/** The length of a storage-format frame, from its header octet; undefined for a reserved frame type. */
export function frameLength(header: number): number | undefined {
  const type = (header >> 3) & 0x0f;
  return type > comfortNoise && type < speechLost ? undefined : 1 + frameOctets(type);
}

export const lostFrame = Buffer.of(speechLost << 3);
