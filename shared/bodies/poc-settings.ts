import { toClientId } from './client-id.ts';
import type { AnswerMode, ServiceSettings } from './documents.ts';
import { child, element, readXml, writeXml, XmlError } from './xml.ts';

/** The settings say `automatic` and RFC 5373 says `Auto`; clients use either in both places. */
export function toAnswerMode(text: string): AnswerMode | undefined {
  if (/^auto(?:matic)?$/i.test(text)) return 'auto';
  return /^manual$/i.test(text) ? 'manual' : undefined;
}

/** The first entity of an RFC 4354 document (TS 24.379 7.4.1). Throws XmlError. */
export function readPocSettings(body: Buffer | string): ServiceSettings {
  const entity = child(readXml(body, 'poc-settings'), 'entity');
  const written = child(child(entity, 'am-settings'), 'answer-mode')?.text;
  const answerMode = toAnswerMode(written ?? '');
  if (written && !answerMode) throw new XmlError('answer-mode is neither automatic nor manual');
  return { clientId: toClientId(entity?.attributes.get('id')), answerMode };
}

/** One entity for each client. */
export function writePocSettings(settings: ServiceSettings | readonly ServiceSettings[]): string {
  const entities = [settings].flat().map(({ clientId = '', answerMode }) => {
    const mode = answerMode && element('answer-mode', {}, answerMode === 'auto' ? 'automatic' : 'manual');
    return element('entity', { id: clientId }, mode && element('am-settings', {}, mode));
  });
  return writeXml(element('poc-settings', { xmlns: 'urn:oma:params:xml:ns:poc:poc-settings' }, entities));
}
