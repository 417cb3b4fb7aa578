import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { logIn, signIn } from './live/session.ts';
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
        <button type="button" class="primary" autofocus onClick={logIn}>
          Log in
        </button>
        <Fault text={useLive('refusal')} />
        <label>
          Admin token or OIDC access token
          <input type="password" required value={token} onInput={(event) => setToken(event.currentTarget.value)} />
        </label>
        <button>{useLive('link') === 'signing-in' ? 'Connecting…' : 'Sign in with the token'}</button>
        <p>
          <code>mcptt status --token</code> prints the admin token. To talk from a phone, open{' '}
          <a href="radio/">the radio</a>.
        </p>
      </form>
    </main>
  );
}
