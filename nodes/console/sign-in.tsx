import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { signIn } from './live/session.ts';
import { useLive } from './live/state.ts';
import { Fault } from './parts/dialog.tsx';

export function SignIn(): VNode {
  const [token, setToken] = useState('');
  const submit = (event: Event): void => {
    event.preventDefault();
    signIn(token.trim());
  };
  return (
    <main class="sign-in">
      <form onSubmit={submit}>
        <img src="console/icon.svg" alt="" />
        <h1>MCPTT Console</h1>
        <label>
          Admin token or OIDC access token
          <input
            type="password"
            required
            autofocus
            value={token}
            onInput={(event) => setToken(event.currentTarget.value)}
          />
        </label>
        <Fault text={useLive('refusal')} />
        <button class="primary">{useLive('link') === 'signing-in' ? 'Connecting…' : 'Sign in'}</button>
        <p>
          <code>mcptt status --token</code> prints the admin token.
        </p>
      </form>
    </main>
  );
}
