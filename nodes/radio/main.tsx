import { render } from 'preact';
import { App } from './app.tsx';
import { listenToButtons } from './device/buttons.ts';
import { installOffline } from './device/install.ts';
import { keepScreenAwake } from './device/screen.ts';
import { start } from './live/session.ts';
import '../web/styles/base.css';
import './radio.css';

void start();
listenToButtons();
keepScreenAwake();
installOffline();
render(<App />, document.body);
