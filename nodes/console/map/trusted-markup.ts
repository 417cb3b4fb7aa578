// The page may not turn strings into markup. Leaflet does so while it loads, with these two constants, to detect features.
const constants = new Set(['<svg/>', '<v:shape adj="1"/>']);

interface Policies {
  createPolicy(name: string, rules: { createHTML(text: string): string | null }): unknown;
}

(globalThis as { trustedTypes?: Policies }).trustedTypes?.createPolicy('default', {
  createHTML: (text) => (constants.has(text) ? text : null),
});
