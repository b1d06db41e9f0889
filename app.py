"""Twofold's dashboard: `streamlit run app.py`."""

from components import router

# A spawned child process imports this file again, under another name.
if __name__ == "__main__":
    router.run()
