/** The name that wins a key. When a name comes or goes, only the keys that it wins move. */
export function rendezvous(key: string, names: readonly string[]): string | undefined {
  let winner: string | undefined;
  let best = -1;
  for (const name of names) {
    const score = mix(`${name} ${key}`);
    if (score > best || (score === best && name < (winner ?? ''))) [winner, best] = [name, score];
  }
  return winner;
}

/** FNV-1a, then MurmurHash3's finaliser. All nodes must agree on it, so it can never change. */
function mix(text: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}
