import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { encode } from 'uqr';
import { act, path, request } from '../live/api.ts';
import { Name } from '../live/names.tsx';
import { notify, useMayEdit } from '../live/state.ts';
import { Confirmed, Dialog } from '../parts/dialog.tsx';

interface Link {
  readonly url: string;
  readonly expiresAt: number;
}

/** What an admin does about a person's login. */
export function Enrolment({ user }: { readonly user: string }): VNode | null {
  const [link, setLink] = useState<Link>();
  if (!useMayEdit()) return null;
  const enrol = (): void =>
    void request<Link>('POST', path`/users/${user}/enrolment`).then(({ body }) => setLink(body), notify);
  const signOut = async (): Promise<unknown> =>
    (await act('DELETE', path`/users/${user}/sessions`)) && notify('Signed out everywhere');
  return (
    <section class="more">
      <h3>Login</h3>
      <div class="toolbar">
        <button type="button" onClick={enrol}>
          Enrol with a link
        </button>
        <Confirmed
          label="Sign out everywhere"
          question={['Sign out ', <Name key="" id={user} />, '?']}
          consequence="Their radios and consoles in browsers stop at once, and their enrolment links no longer work."
          onConfirm={signOut}
        />
      </div>
      {link && (
        <Dialog title={['Enrol ', <Name key="" id={user} />]} onClose={() => setLink(undefined)}>
          <p>
            They scan this code or open the link, and choose a password. It works once, until{' '}
            {new Date(link.expiresAt).toLocaleString()}. Show it to nobody else.
          </p>
          <QrCode text={link.url} />
          <input
            readOnly
            aria-label="Enrolment link"
            value={link.url}
            onFocus={(event) => event.currentTarget.select()}
          />
          <footer>
            <button type="button" onClick={() => setLink(undefined)}>
              Done
            </button>
          </footer>
        </Dialog>
      )}
    </section>
  );
}

function QrCode({ text }: { readonly text: string }): VNode {
  const { size, data } = encode(text, { border: 4 });
  const squares = data.flatMap((row, y) => row.flatMap((dark, x) => (dark ? `M${x} ${y}h1v1h-1z` : [])));
  return (
    <svg
      role="img"
      aria-label="The link as a QR code"
      viewBox={`0 0 ${size} ${size}`}
      width="100%"
      height="280"
      shape-rendering="crispEdges"
    >
      <rect width={size} height={size} fill="#fff" />
      <path d={squares.join('')} />
    </svg>
  );
}
