/** RFC 3261 12.1, from our side. */
export interface Dialog {
  readonly callId: string;
  readonly localUri: string;
  /** A token of the actor that owns the dialog. Empty in a request that is outside any dialog. */
  readonly localTag: string;
  readonly remoteUri: string;
  /** Empty until the far end has answered. */
  readonly remoteTag: string;
  /** The Request-URI of our requests: the far end's Contact. Empty if a received message had none. */
  readonly target: string;
  /** Route header values, in the order in which we send them. */
  readonly routes: readonly string[];
}
