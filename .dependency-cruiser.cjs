const rule = (name, from, to) => ({ name, severity: 'error', from, to });

module.exports = {
  forbidden: [
    rule('shared-imports-nothing-above', { path: '^shared/' }, { path: '^(actors|nodes)/' }),
    rule('actors-import-no-node', { path: '^actors/' }, { path: '^nodes/' }),
    // clause/, line/ and session/ are not actors: they are the parts that every call type is built from.
    rule(
      'no-actor-imports-another',
      { path: '^actors/([^/]+)/' },
      { path: '^actors/', pathNot: '^actors/($1|clause|line|session)/' },
    ),
    rule('actors-are-pure', { path: '^actors/' }, { dependencyTypes: ['core', 'npm', 'npm-optional'] }),
    rule(
      'no-node-imports-another',
      { path: '^nodes/([^/]+)/', pathNot: '^nodes/cli/' },
      { path: '^nodes/', pathNot: '^nodes/($1|client)/' },
    ),
    rule('no-cycles', {}, { circular: true, viaOnly: { dependencyTypesNot: ['type-only'] } }),
    rule('no-unresolved', {}, { couldNotResolve: true }),
    rule(
      'no-development-package',
      { pathNot: '^nodes/console/' },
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
