import { render } from 'preact';
import { App } from './app.tsx';
import { adoptSecret } from './requests.ts';
import { stayConnected } from './state.ts';
import { restoreTheme } from './theme.ts';
import './styles/base.css';
import './styles/parts.css';
import './styles/runs.css';

restoreTheme();
adoptSecret();
addEventListener('hashchange', () => adoptSecret() && location.reload());
render(<App />, document.body);
void stayConnected();
