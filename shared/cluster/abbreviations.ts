/**
 * A static dictionary, as in SigComp or HPACK: the runs of JSON that the records of every call repeat. Each is stored as
 * the control character of its index, which JSON never holds unescaped. Stored data depends on the order and on every
 * letter, so a phrase can be added at the end, up to 32, but none can be changed.
 */
const phrases = [
  '"audio":{"address":"',
  '"floor":{"address":"',
  '"codecs":[{"payloadType":',
  ',"name":"AMR-WB","clockRate":16000',
  ',"fmtp":"',
  'octet-align=1',
  '"parameters":{"queueing":true',
  '"layout":["audio","floor"]',
  '"origin":{"id":"',
  '"mcptt":true,"icsi":true',
  '"contact":{"user":"',
  '"flow":{"edge":"',
  '","transport":"',
  '","address":"',
  '"dialog":{"callId":"',
  '","localUri":"sip:',
  '","localTag":"',
  '","remoteUri":"sip:',
  '","remoteTag":"',
  '","target":"sip:',
  '"sessionTimer":{"seconds":',
  '"envelope":{"sequence":',
];

const codes = new Map(phrases.map((phrase, index) => [phrase, String.fromCharCode(index)]));
const anyPhrase = new RegExp(phrases.map((phrase) => phrase.replace(/[[\]{}]/g, '\\$&')).join('|'), 'g');
const anyCode = /[^ -\uffff]/g;

/** `json` is from `JSON.stringify` with no indentation. */
export function abbreviate(json: string): string {
  return json.replace(anyPhrase, (phrase) => codes.get(phrase) ?? phrase);
}

/** Plain JSON comes back as it is. A code that is not known stays, so that parsing fails. */
export function expand(text: string): string {
  return text.replace(anyCode, (code) => phrases[code.charCodeAt(0)] ?? code);
}
