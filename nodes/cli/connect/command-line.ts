/** A command for a hint, as its reader can paste it: through npm in a checkout, and with quotes where a shell needs them. */
export function commandLine(...words: string[]): string {
  const program = process.env['npm_package_name'] === 'mcptt-platform' ? 'npm run -s mcptt --' : 'mcptt';
  return [program, ...words.map((word) => (/^[\w./:@-]+$/.test(word) ? word : JSON.stringify(word)))].join(' ');
}
