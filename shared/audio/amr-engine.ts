export interface EngineOptions {
  readonly mode: number;
  readonly onFrame: (frame: Buffer) => void;
  /** The engine has failed, and gives no more frames. */
  readonly onError: (error: Error) => void;
}

/** One way to run the AMR-WB encoder. */
export interface Engine {
  encode(block: Int16Array): void;
  /** Resolves when every block so far has become a frame, or the engine has failed or been closed. */
  drain(): Promise<void>;
  close(): void;
}

/** Rejects, saying why, if this engine cannot run on this machine. */
export type EngineLoader = () => Promise<(options: EngineOptions) => Engine>;
