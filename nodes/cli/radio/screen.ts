import { clearLine, cursorTo, type Interface } from 'node:readline';

/** Prints lines above the prompt, without disturbing what is being typed. */
export class Screen {
  readonly output: NodeJS.WritableStream;
  /** Set while there is a prompt. */
  editor: Interface | undefined;

  constructor(output: NodeJS.WritableStream) {
    this.output = output;
  }

  say(text: string): void {
    if (this.editor) {
      cursorTo(this.output, 0);
      clearLine(this.output, 0);
    }
    // Names and warnings come from others, so their control characters must not reach the terminal.
    this.output.write(`${text.replace(/(?!\n)\p{Cc}/gu, '?')}\n`);
    this.editor?.prompt(true);
  }

  prompt(text: string): void {
    this.editor?.setPrompt(text);
    this.editor?.prompt(true);
  }
}
