"""What is answered: actions on links, their controls, and the patch to the user's text."""
