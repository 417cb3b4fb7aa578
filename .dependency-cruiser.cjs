const rule = (name, from, to) => ({ name, severity: 'error', from, to });

/** The folders of shared/, lowest first. A folder imports only from its own layer and from those before it. */
const layers = [
  ['time', 'address', 'system'],
  ['sip', 'sdp', 'rtp', 'floor', 'ice', 'audio', 'bodies', 'sip-content', 'dialog'],
  ['input', 'config'],
  ['messages', 'actor'],
  ['xcap'],
  ['telemetry', 'directory', 'cluster'],
  ['security', 'console', 'history'],
];
const inShared = (folders) => `^shared/(${folders.join('|')})/`;

/** Not actors, but the parts that every call type is built from. */
const actorParts = 'procedure|policy|media|leg|dialog|session|request|distress';

/** The two web apps, and what they share. They are bundled, so their packages are needed only to build. */
const inBrowser = 'console|radio|web';

module.exports = {
  forbidden: [
    rule('shared-imports-nothing-above', { path: '^shared/' }, { path: '^(actors|nodes)/' }),
    rule(
      'shared-folder-has-a-layer',
      { path: '^(actors|nodes|shared)/' },
      { path: '^shared/', pathNot: inShared(layers.flat()) },
    ),
    ...layers
      .slice(0, -1)
      .map((layer, index) =>
        rule(
          'shared-imports-no-higher-layer',
          { path: inShared(layer) },
          { path: inShared(layers.slice(index + 1).flat()) },
        ),
      ),
    rule('actors-import-no-node', { path: '^actors/' }, { path: '^nodes/' }),
    rule(
      'actors-import-no-driver',
      { path: '^actors/' },
      { path: inShared(['time', 'system', 'telemetry', 'directory', 'cluster', 'security', 'console', 'history']) },
    ),
    rule(
      'no-actor-imports-another',
      { path: '^actors/([^/]+)/' },
      { path: '^actors/', pathNot: `^actors/($1|${actorParts})/` },
    ),
    rule('actors-are-pure', { path: '^actors/' }, { dependencyTypes: ['core', 'npm', 'npm-optional'] }),
    rule(
      'no-node-imports-another',
      { path: '^nodes/([^/]+)/', pathNot: `^nodes/(cli|${inBrowser})/` },
      { path: '^nodes/', pathNot: '^nodes/($1|client)/' },
    ),
    rule(
      'web-apps-share-only-web',
      { path: `^nodes/(${inBrowser})/` },
      { path: '^nodes/', pathNot: '^nodes/($1|web)/' },
    ),
    rule('no-cycle-between-files', {}, { circular: true }),
    { ...rule('no-cycle-between-folders', { path: '^(actors|nodes|shared)/' }, { circular: true }), scope: 'folder' },
    rule('no-unresolved', {}, { couldNotResolve: true }),
    rule(
      'no-development-package',
      { pathNot: `^nodes/(${inBrowser})/` },
      { dependencyTypes: ['npm-dev'], dependencyTypesNot: ['type-only'] },
    ),
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    exclude: { path: '\\.test\\.ts$' },
    tsPreCompilationDeps: true,
    tsConfig: { fileName: 'tsconfig.json' },
    enhancedResolveOptions: {
      exportsFields: ['exports'],
      conditionNames: ['import', 'require', 'node', 'default', 'types'],
    },
  },
};
