import type { LibraryHandle } from 'koffi';
import type { EngineLoader } from './amr-engine.ts';

const libraryNames = ['libvo-amrwbenc.so.0', 'libvo-amrwbenc.0.dylib', '/opt/homebrew/lib/libvo-amrwbenc.0.dylib'];
const longestFrame = 61;

async function openLibrary(): Promise<LibraryHandle> {
  const { default: koffi } = await import('koffi');
  for (const name of libraryNames) {
    try {
      return koffi.load(name);
    } catch {
      continue;
    }
  }
  throw new Error('libvo-amrwbenc is not installed');
}

/** libvo-amrwbenc in this process: a frame is ready as soon as its samples are. */
export const loadLibraryEngine: EngineLoader = async () => {
  const library = await openLibrary();
  const init = library.func('void *E_IF_init()') as () => unknown;
  const exit = library.func('void E_IF_exit(void *state)') as (state: unknown) => void;
  const encode = library.func('int E_IF_encode(void *state, int mode, const int16_t *in, uint8_t *out, int dtx)') as (
    ...parameters: [unknown, number, Int16Array, Buffer, number]
  ) => number;

  return ({ mode, onFrame }) => {
    let state = init();
    return {
      encode(block) {
        if (!state) return;
        const frame = Buffer.alloc(longestFrame);
        onFrame(frame.subarray(0, encode(state, mode, block, frame, 0)));
      },
      drain: () => Promise.resolve(),
      close() {
        if (state) exit(state);
        state = undefined;
      },
    };
  };
};
