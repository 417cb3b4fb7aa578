export type { Location } from '../../shared/bodies/documents.ts';
export { KmsError } from '../../shared/security/errors.ts';
export type { KeySource } from '../../shared/security/keys.ts';
export { kmsClient, type KmsClientOptions } from './security/kms-client.ts';
export type { Warning } from '../../shared/sip-content/content.ts';
export type {
  Call,
  CallEnd,
  CallEvents,
  CallOptions,
  Frames,
  GroupCallOptions,
  PrivateCallOptions,
  UpgradeOptions,
} from './call/call.ts';
export { Client, type ClientEvents } from './client.ts';
export type { Device } from './documents/configuration.ts';
export type { GroupInfo } from './documents/xcap.ts';
export type { EmergencyStates } from './emergency/machines.ts';
export type { Priority } from './api/priority.ts';
export { ClientError, type ErrorCode } from './api/errors.ts';
export type { FloorEvent, FloorState } from './floor/participant.ts';
export { readSpeech, writeSpeech } from './media/files.ts';
export type { Speech } from './media/speech.ts';
export type { ClientOptions, ObservedMessage } from './api/options.ts';
export type { PreEstablishedSession, SessionEnd } from './pre-established/session.ts';
export type { Alert } from './emergency/context.ts';
export type { CallBackRequest, LocationSharing, Receipt, StatusReport, TextMessage } from './messaging/context.ts';
export type { Fix, OwnLocation } from './messaging/location.ts';
export type { MessageOptions, Messages } from './messaging/messages.ts';
export type { Move, OtherUsers } from './messaging/other-users.ts';
export { defaultStatuses, type StatusCode } from '../../shared/sip-content/statuses.ts';
