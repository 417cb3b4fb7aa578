import { Worker } from 'node:worker_threads';

/** Starts the module `name` (with no extension) that lies beside the module at `importUrl`, compiled or from source. */
export function startWorker(name: string, importUrl: string): Worker {
  // The parent's flags are not passed on: some (--input-type, --eval) stop a worker from starting.
  if (!importUrl.endsWith('.ts')) return new Worker(new URL(`${name}.js`, importUrl), { execArgv: [] });
  // A worker does not inherit the loader that reads TypeScript.
  const workerData = { loader: import.meta.resolve('tsx/esm/api'), entry: new URL(`${name}.ts`, importUrl).href };
  const start = `const { loader, entry } = require('node:worker_threads').workerData;
    import(loader).then(({ register }) => register()).then(() => import(entry));`;
  return new Worker(start, { eval: true, workerData, execArgv: [] });
}
