/** A refusal. The message is for whoever sent the request, and holds no secret. */
export class HttpError extends Error {
  override readonly name = 'HttpError';
  readonly status: number;
  readonly headers: Readonly<Record<string, string | string[]>>;

  constructor(status: number, message: string, headers: HttpError['headers'] = {}) {
    super(message);
    this.status = status;
    this.headers = headers;
  }
}
