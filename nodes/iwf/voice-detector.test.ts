import { expect, test } from 'vitest';
import { tone } from '../../test/security/speech.ts';
import { VoiceDetector } from './voice-detector.ts';

const blocks = { '.': tone(500, 8000, 160, 50), V: tone(500, 8000, 160, 5000), '=': new Int16Array(160).fill(9000) };

/** One character is 20 ms: V voice, . a soft sound, = a constant offset. Brackets mark a talk burst. */
function detect(pattern) {
  const detector = new VoiceDetector(8000, { threshold: -40, preRoll: 60, hangTime: 80 });
  const events = [...[...pattern].flatMap((block) => detector.push(blocks[block])), ...detector.end()];
  const name = (samples) => Object.keys(blocks).find((key) => blocks[key] === samples);
  return events.map(({ type, samples }) => ({ start: '[', end: ']' })[type] ?? name(samples)).join('');
}

test.each([
  ['silence', '........', ''],
  ['a click', '...V...V...', ''],
  ['a constant offset', '======', ''],
  ['the pre-roll keeps what came before the voice', '........VVV......', '[...VVV...]'],
  ['a short pause stays in the burst', 'VV...VV.....', '[VV...VV...]'],
  ['a long pause ends it, and nothing is sent twice', 'VV.....VV', '[VV...][.VV]'],
])('%s', (_, pattern, bursts) => expect(detect(pattern)).toBe(bursts));
