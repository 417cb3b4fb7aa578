import { createCipheriv, createDecipheriv, randomBytes, scrypt } from 'node:crypto';
import { z } from 'zod';
import { KmsError } from './errors.ts';

export const passphraseVariable = 'MCPTT_KMS_PASSPHRASE';
export const previousPassphraseVariable = 'MCPTT_KMS_PREVIOUS_PASSPHRASE';

const version = 1;
/** Each guess at the passphrase costs 32 MB and about 0.1 s. Changing this needs a new record version. */
const scryptCost = { N: 2 ** 15, r: 8, p: 1, maxmem: 2 ** 26 };
const tagLength = 16;

const octets = (length: number): z.ZodType<Buffer, string> =>
  z
    .base64()
    .transform((text) => Buffer.from(text, 'base64'))
    .refine((value) => value.length === length);

const recordSchema = z.object({
  version: z.literal(version),
  passphrase: z.boolean(),
  salt: octets(16),
  nonce: octets(12),
  /** The secret under AES-256-GCM, then the tag. */
  sealed: octets(32 + tagLength),
});

/** Without a passphrase the encryption only detects a damaged record, so the cost can be low. */
function keyFrom(passphrase: string, salt: Buffer): Promise<Buffer> {
  const cost = passphrase ? scryptCost : { N: 2 };
  return new Promise((resolve, reject) =>
    scrypt(passphrase.normalize(), salt, 32, cost, (error, key) => (error ? reject(error) : resolve(key))),
  );
}

/** The stored form of the 32 octets from which every key is derived. */
export async function seal(secret: Buffer, passphrase: string): Promise<string> {
  const [salt, nonce] = [randomBytes(16), randomBytes(12)];
  const cipher = createCipheriv('aes-256-gcm', await keyFrom(passphrase, salt), nonce);
  const sealed = Buffer.concat([cipher.update(secret), cipher.final(), cipher.getAuthTag()]);
  return `${JSON.stringify({
    version,
    passphrase: passphrase !== '',
    salt: salt.toString('base64'),
    nonce: nonce.toString('base64'),
    sealed: sealed.toString('base64'),
  })}\n`;
}

/** The secret, and which of the passphrases opened it. `place` is for the KmsError, which quotes nothing of the record. */
export async function unseal(
  text: string,
  passphrases: readonly string[],
  place: string,
): Promise<{ secret: Buffer; passphrase: string }> {
  const record = readRecord(text, place);
  const candidates = record.passphrase ? passphrases.filter(Boolean) : [''];
  for (const passphrase of candidates) {
    const decipher = createDecipheriv('aes-256-gcm', await keyFrom(passphrase, record.salt), record.nonce);
    const secret = decipher
      .setAuthTag(record.sealed.subarray(-tagLength))
      .update(record.sealed.subarray(0, -tagLength));
    try {
      decipher.final();
      return { secret, passphrase };
    } catch {
      continue;
    }
  }
  if (!record.passphrase) throw damaged(place);
  throw new KmsError(
    candidates.length === 0
      ? `the master secret in ${place} is under a passphrase: set ${passphraseVariable}`
      : `${passphraseVariable} does not open the master secret in ${place}`,
  );
}

function readRecord(text: string, place: string): z.output<typeof recordSchema> {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    throw damaged(place);
  }
  const written = z.object({ version: z.int() }).safeParse(json).data?.version ?? version;
  if (written > version) throw new KmsError(`the master secret in ${place} has format ${written}, of a later release`);
  const { data } = recordSchema.safeParse(json);
  if (!data) throw damaged(place);
  return data;
}

function damaged(place: string): KmsError {
  return new KmsError(`the master secret in ${place} is damaged: restore it, or remove it to give every user new keys`);
}
