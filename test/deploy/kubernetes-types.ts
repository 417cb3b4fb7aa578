import { join } from 'node:path';
import ts from 'typescript';
import type { Manifest } from './helm.ts';

function moduleOf({ apiVersion, kind }: Manifest) {
  const models = apiVersion.startsWith('monitoring.') ? '@kubernetes-models/prometheus-operator' : 'kubernetes-models';
  return `${models}/${apiVersion}/${kind}`;
}

/** Against the API's OpenAPI schemas, which know patterns and formats but let unknown fields pass. */
export async function validate(manifest: Manifest) {
  const models = await import(moduleOf(manifest));
  new models[manifest.kind](manifest).validate();
}

/** Compiles the manifests as literals of their types, which finds unknown fields too. */
export function typeErrors(manifests: Manifest[]) {
  const file = join(import.meta.dirname, 'manifests.ts');
  const lines = manifests.map(
    (manifest) => `(${JSON.stringify(manifest)}) satisfies import('${moduleOf(manifest)}').I${manifest.kind};`,
  );
  const options = {
    strict: true,
    skipLibCheck: true,
    types: [],
    lib: ['lib.es5.d.ts'],
    module: ts.ModuleKind.Preserve,
  };
  const host = ts.createCompilerHost(options);
  host.readFile = (name) => (name === file ? lines.join('\n') : ts.sys.readFile(name));
  const program = ts.createProgram([file], options, host);
  const source = program.getSourceFile(file)!;
  return [...program.getSyntacticDiagnostics(source), ...program.getSemanticDiagnostics(source)].map((found) => {
    const { kind, metadata } = manifests[source.getLineAndCharacterOfPosition(found.start!).line];
    return `${kind} ${metadata.name}: ${ts.flattenDiagnosticMessageText(found.messageText, ' ')}`;
  });
}
