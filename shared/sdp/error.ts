/** SDP that is malformed, or describes a stream that cannot be used. The message never repeats the input. */
export class SdpError extends Error {
  override readonly name = 'SdpError';
}
